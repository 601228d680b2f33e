//! The arguments that send outputs to files.

use std::path::{Path, PathBuf};

use f1c_dialects::did_you_mean;
use f1c_passes::array::Interval;
use f1c_target::interface::Interface;

use super::program::assignment;
use super::terminal;
use crate::data::{Format, outputs_json, outputs_text};
use crate::host::{files, ledger};
use crate::{Error, Outputs, Result, batch};

/// What rounds to a sample of an image.
const PIXELS: Interval = Interval { lo: -0.5, hi: 255.5 };

#[derive(clap::Args)]
pub struct OutputArgs {
    /// Write an output to a file (.npy, .csv, .json, .png)
    #[arg(long, value_name = "NAME=FILE", value_parser = assignment::<PathBuf>)]
    output: Vec<(String, PathBuf)>,
}

impl OutputArgs {
    /// Refuses a file that could not be written, before anything is read.
    pub fn reserve(&self) -> Result<()> {
        for (_, path) in &self.output {
            Format::of(path)?;
            let folder = path.parent().filter(|folder| *folder != Path::new(""));
            if folder.is_some_and(|folder| !folder.is_dir()) {
                return Err(Error::file(path, "its folder does not exist"));
            } else if path.is_dir() {
                return Err(Error::file(path, "this is a folder"));
            }
        }
        ledger::reserve(self.output.iter().map(|(_, path)| path))
    }

    /// Refuses a name that is not an output's, and an output that its file cannot hold.
    pub fn check(&self, interface: &Interface) -> Result<()> {
        self.output.iter().try_for_each(|(name, path)| {
            Format::of(path)?.check(&interface.outputs[find(interface, name)?])
        })
    }

    /// Writes the files.
    pub fn write(&self, outputs: &Outputs) -> Result<()> {
        if self.output.is_empty() {
            return Ok(());
        }
        self.check(&outputs.interface)?;
        let lists = outputs_json(&outputs.interface, &outputs.arrays);
        for (name, path) in &self.output {
            let (at, format) = (find(&outputs.interface, name)?, Format::of(path)?);
            let shape = &outputs.interface.outputs[at].shape;
            files::write(path, |out| format.write(out, shape, &lists[name]))?;
            let found = Interval::of(&outputs.arrays[at]);
            if format == Format::Png && found.hull(PIXELS) != PIXELS {
                terminal::message(format_args!(
                    "warning: `{name}` lies in {found}, and its image is clipped to [0, 255]"
                ));
            }
        }
        Ok(())
    }

    /// The outputs as text, with only a line for each that went to a file.
    pub fn text(&self, outputs: &Outputs) -> String {
        let mut alone = batch::arrays_only(&outputs.interface);
        let all = std::mem::take(&mut alone.outputs);
        let texts = all.into_iter().zip(&outputs.arrays).map(|(output, array)| {
            if let Some((name, path)) = self.output.iter().find(|(name, _)| *name == output.name) {
                return format!("{name}, of shape {:?}, is in {}", output.shape, path.display());
            }
            alone.outputs = vec![output];
            outputs_text(&alone, &[array])
        });
        texts.collect::<Vec<_>>().join("\n")
    }
}

fn find(interface: &Interface, name: &str) -> Result<usize> {
    let names = || interface.outputs.iter().map(|output| output.name.as_str());
    names().position(|own| own == name).ok_or_else(|| {
        Error::new(format!("the program has no output `{name}`")).help(did_you_mean(name, names()))
    })
}
