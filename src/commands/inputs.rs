//! The arguments that give a program its inputs.

use std::path::{Path, PathBuf};

use f1c_target::interface::{Input, Interface};

use super::program::assignment;
use super::terminal;
use crate::data::{self, Tensor};
use crate::library::{Given, Party};
use crate::{Error, Inputs, Result};

/// INPUTS. `--input` goes before `--inputs`, and `--random` fills what is left.
#[derive(clap::Args, Clone, Debug, Default)]
#[command(next_help_heading = "Inputs")]
pub struct InputArgs {
    /// One input: a file (.npy, .csv, .json, .png), columns (x=table.csv:age,height), or JSON such as 'x=[1, 2]'
    #[arg(long, value_name = "NAME=FILE", value_parser = assignment::<String>)]
    pub input: Vec<(String, String)>,
    /// A JSON object of inputs, by name
    #[arg(long, value_name = "ALL.json")]
    pub inputs: Option<PathBuf>,
    /// Draw the other inputs uniformly from their ranges
    #[arg(long, value_name = "SEED")]
    pub random: Option<u64>,
}

impl InputArgs {
    /// Reads the files that these flags name.
    pub fn read(&self) -> Result<Inputs> {
        let mut inputs = Inputs { seed: self.random, ..Inputs::new() };
        for (name, text) in &self.input {
            if inputs.given.insert(name.clone(), read_one(name, text)?).is_some() {
                return Err(Error::usage(format!("`--input` gives `{name}` twice")));
            }
        }
        if let Some(path) = &self.inputs {
            for (name, array) in data::read_object(path)? {
                inputs.given.entry(name).or_insert(array.into());
            }
        }
        Ok(inputs)
    }

    /// [`Self::read`], with a warning of any `--input` that is not for `party` to give.
    pub fn read_as(&self, party: Party, interface: &Interface) -> Result<Inputs> {
        let is_named = |input: &&Input| self.input.iter().any(|(name, _)| *name == input.name);
        let owner = if party == Party::Server { "encrypt" } else { "exec" };
        let named = interface.inputs.iter().filter(is_named);
        for Input { name, .. } in named.filter(|input| !party.gives(input)) {
            terminal::message(format_args!(
                "warning: input `{name}` is ignored; `f1c {owner}` reads it"
            ));
        }
        self.read()
    }
}

/// The number, the JSON or the file that `text` gives for the input `name`.
pub fn read_one(name: &str, text: &str) -> Result<Given> {
    let path = Path::new(text);
    match text.trim().parse() {
        Ok(number) => Ok(Tensor { shape: Vec::new(), data: vec![number] }.into()),
        _ if text.trim_start().starts_with('[') && !path.exists() => {
            data::parse_inline(name, text).map(Given::from)
        }
        _ if text.contains(',') && !path.exists() && data::split_columns(path).1.is_none() => {
            let error = Error::new(format!("input `{name}`: there is no file `{text}`"));
            Err(error.help(format!("write an array in brackets: `--input '{name}=[1, 2]'`")))
        }
        _ => {
            let (array, file) = data::load(path)
                .map_err(|error| error.note(format!("this is the file for input `{name}`")))?;
            Ok(Given { file: Some(file), ..array.into() })
        }
    }
}
