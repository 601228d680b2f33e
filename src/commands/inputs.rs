//! The arguments that give a program its inputs.

use std::path::{Path, PathBuf};

use f1c_passes::array::Elements;
use f1c_target::interface::{Input, Interface};

use super::program::assignment;
use crate::data::{self, Tensor};
use crate::{Error, Result};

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
    /// For each input, its checked elements if it is `wanted`, else `None`.
    pub fn read(
        &self,
        interface: &Interface,
        wanted: impl Fn(&Input) -> bool,
    ) -> Result<Vec<Option<Elements>>> {
        let t = interface.params.t;
        let given = self.given(&interface.inputs)?;
        let elements = |(index, (input, array)): (usize, (&Input, _))| match (array, self.random) {
            _ if !wanted(input) => Ok(None),
            (Some(array), _) => data::accept(input, t, array).map(Some),
            (None, Some(seed)) => Ok(Some(data::random_input(input, index, t, seed))),
            (None, None) => Err(missing(input)),
        };
        interface.inputs.iter().zip(given).enumerate().map(elements).collect()
    }

    fn given(&self, inputs: &[Input]) -> Result<Vec<Option<Tensor>>> {
        let mut given = vec![None; inputs.len()];
        for (name, text) in &self.input {
            let index = data::find_input(inputs, name)?;
            if given[index].replace(read_one(&inputs[index], text)?).is_some() {
                return Err(Error::usage(format!("`--input` gives `{name}` twice")));
            }
        }
        if let Some(path) = &self.inputs {
            for (name, array) in data::read_object(path)? {
                given[data::find_input(inputs, &name)?].get_or_insert(array);
            }
        }
        Ok(given)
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

fn missing(Input { name, shape, .. }: &Input) -> Error {
    Error::new(format!("input `{name}`, of shape {shape:?}, is not given"))
        .help(format!("pass `--input {name}=FILE`, `--inputs ALL.json` or `--random SEED`"))
}
