//! The arguments that give a program its inputs.

use std::path::{Path, PathBuf};

use f1c_target::interface::{Input, Interface};

use super::program::assignment;
use super::terminal;
use crate::data::{self, Tensor};
use crate::library::Party;
use crate::{Error, Inputs, Result};

/// INPUTS. `--input` goes before `--inputs`, and `--random` fills what is left.
#[derive(clap::Args, Clone, Debug, Default)]
#[command(next_help_heading = "Inputs")]
pub struct InputArgs {
    /// One input: a file (.npy, .csv, .json, .png), or JSON such as 'x=[1, 2]'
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
    pub fn read(&self, interface: &Interface) -> Result<Inputs> {
        let mut inputs = Inputs { seed: self.random, ..Inputs::new() };
        for (name, text) in &self.input {
            let input = &interface.inputs[data::find_input(&interface.inputs, name)?];
            let Tensor { shape, data } = read_one(input, text)?;
            if inputs.given.insert(name.clone(), (Some(shape), data)).is_some() {
                return Err(Error::usage(format!("`--input` gives `{name}` twice")));
            }
        }
        if let Some(path) = &self.inputs {
            for (name, Tensor { shape, data }) in data::read_object(path)? {
                inputs.given.entry(name).or_insert((Some(shape), data));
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
        self.read(interface)
    }
}

fn read_one(input: &Input, text: &str) -> Result<Tensor> {
    let (Input { name, shape, .. }, path) = (input, Path::new(text));
    match text.trim().parse() {
        Ok(number) => Ok(Tensor { shape: Vec::new(), data: vec![number] }),
        _ if text.trim_start().starts_with('[') && !path.exists() => data::parse_inline(name, text),
        _ if text.contains(',') && !path.exists() => {
            let error = Error::new(format!("input `{name}`: there is no file `{text}`"));
            Err(error.help(format!("write an array in brackets: `--input '{name}=[1, 2]'`")))
        }
        _ => {
            let array = data::read(path, Some(shape))
                .map_err(|error| error.note(format!("this is the file for input `{name}`")))?;
            data::check_shape(input, &array).map_err(|error| data::explain_shape(path, error))?;
            Ok(array)
        }
    }
}
