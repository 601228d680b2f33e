//! Compiles, checks and runs programs, each at most once with the same options.

use std::collections::HashMap;
use std::io::IsTerminal;
use std::sync::Mutex;

use f1c::internal::compile::CompileOptions;
use f1c::internal::{progress, terminal};
use f1c::{Compiler, Inputs, Level, Outputs, Stats};
use f1c_passes::Options;
use f1c_target::params::Scheme;
use rayon::prelude::*;

use crate::Result;
use crate::programs::{self, PORTS, Port, Program};

/// The seed of every program's inputs.
pub const SEED: u64 = 1;

/// A CKKS result counts only if it is right to this many bits of its largest element.
const LEAST_BITS: f64 = 6.0;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Decrypt {
    None,
    /// All but the variants in the studies
    Main,
    All,
}

/// What one schedule gave.
#[derive(Clone)]
pub struct Measurement {
    pub stats: Stats,
    /// If it was run: the bits of the largest output that are right, infinite if all are.
    pub right_bits: Option<f64>,
}

/// The choice of programs, and the measurements so far.
pub struct Bench {
    only: Vec<String>,
    skip: Vec<String>,
    full: bool,
    pub decrypt: Decrypt,
    known: Mutex<HashMap<String, Measurement>>,
}

/// The default options at a level.
pub fn at(level: Level) -> Options {
    Options { level, ..Options::default() }
}

impl Bench {
    pub fn new(only: Vec<String>, skip: Vec<String>, full: bool, decrypt: Decrypt) -> Result<Self> {
        let others = programs::networks().map(|network| network.0).into_iter();
        let folders = ["ordinary", "deep", crate::forms::FOLDER]
            .map(|name| programs::in_folder(name).unwrap_or_default());
        let others: Vec<_> = others.chain(folders.concat()).collect();
        let names = PORTS.iter().map(|port| port.name).chain(others.iter().map(|each| &*each.name));
        if let Some(name) =
            only.iter().chain(&skip).find(|&name| names.clone().all(|known| known != name))
        {
            let choices = f1c_dialects::did_you_mean(name, names);
            return Err(format!("no program is called `{name}`; {choices}").into());
        }
        Ok(Self { only, skip, full, decrypt, known: Mutex::default() })
    }

    pub fn includes(&self, name: &str) -> bool {
        let is_in = |names: &[String]| names.iter().any(|other| other == name);
        (self.only.is_empty() || is_in(&self.only)) && !is_in(&self.skip)
    }

    pub fn ports(&self) -> impl Iterator<Item = &'static Port> {
        PORTS.iter().filter(|port| self.includes(port.name))
    }

    /// The ports as the studies use them.
    pub fn studied(&self) -> Vec<Program> {
        self.ports().map(if self.full { Port::program } else { Port::shortened }).collect()
    }

    /// `program` at -O1 and at -O2.
    pub fn both_levels(&self, program: &Program) -> Result<[Measurement; 2]> {
        let measure =
            |level| self.measure(program, &at(level), &format!("-{level:?}"), Decrypt::Main);
        Ok([measure(Level::O1)?, measure(Level::O2)?])
    }

    pub fn at_o2(&self, program: &Program) -> Result<Measurement> {
        self.measure(program, &at(Level::O2), "-O2", Decrypt::Main)
    }

    /// For each of the named `variants`, the cycles of each of `programs`.
    pub fn cycles(
        &self,
        programs: &[Program],
        variants: &[(String, Options)],
    ) -> Result<Vec<Vec<f64>>> {
        let row = |(name, options): &(String, Options)| {
            let cycles = |program| {
                Ok(self.measure(program, options, name, Decrypt::All)?.stats.cycles as f64)
            };
            programs.iter().map(cycles).collect()
        };
        variants.par_iter().with_max_len(1).map(row).collect()
    }

    /// Measures `program`, and runs it if the user asked for `decrypted_from` or more.
    fn measure(
        &self,
        program: &Program,
        options: &Options,
        variant: &str,
        decrypted_from: Decrypt,
    ) -> Result<Measurement> {
        let decrypts = self.decrypt as u8 >= decrypted_from as u8;
        let key = format!("{program:?} {options:?}");
        let known = self.known.lock().expect("no holder panics").get(&key).cloned();
        if let Some(known) = known.filter(|known| known.right_bits.is_some() || !decrypts) {
            return Ok(known);
        }
        let step = format!("{}, {variant}", program.label());
        let _spinner = announce(&step);
        let options = CompileOptions {
            passes: options.clone(),
            defines: program.defines.clone(),
            calibrate: Vec::from_iter(program.sampled.map(|input| (input.into(), "random".into()))),
            ..CompileOptions::default()
        };
        let measurement =
            measure(program, options, decrypts).map_err(|error| format!("{step}: {error}"))?;
        self.known.lock().expect("no holder panics").insert(key, measurement.clone());
        Ok(measurement)
    }
}

/// Shows a step: with a spinner on a terminal, else as a line of the log.
pub fn announce(step: &str) -> impl Sized + use<> {
    if !std::io::stderr().is_terminal() {
        terminal::message(step);
    }
    progress::step(step.to_owned())
}

fn measure(program: &Program, options: CompileOptions, decrypts: bool) -> Result<Measurement> {
    let source = Compiler::from(options).read(&program.path)?;
    if !decrypts {
        return Ok(Measurement { stats: source.compile()?.simulate()?, right_bits: None });
    }
    let inputs = Inputs::new().random(SEED);
    let expected = source.eval(&inputs)?;
    let (outputs, stats) = source.compile()?.run(&inputs)?;
    let bits = right_bits(&outputs, &expected);
    let least = if stats.params.scheme == Scheme::Ckks { LEAST_BITS } else { f64::INFINITY };
    if bits >= least {
        Ok(Measurement { stats, right_bits: Some(bits) })
    } else {
        Err(format!("only {bits:.1} bits of the decrypted result are right").into())
    }
}

fn right_bits(outputs: &Outputs, expected: &Outputs) -> f64 {
    let error = largest_error(outputs, expected);
    let magnitude = largest(expected.iter().flat_map(|output| output.1).copied());
    if error == 0.0 { f64::INFINITY } else { (magnitude / error).log2() }
}

pub fn largest_error(outputs: &Outputs, expected: &Outputs) -> f64 {
    let pairs = outputs.iter().zip(expected.iter()).flat_map(|(a, b)| a.1.iter().zip(b.1));
    largest(pairs.map(|(found, expected)| found - expected))
}

/// The largest magnitude, which a NaN is.
fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.map(f64::abs).max_by(f64::total_cmp).unwrap_or(0.0)
}
