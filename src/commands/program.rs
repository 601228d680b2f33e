//! The arguments that name a program and say how to compile it.

use std::path::{Path, PathBuf};

use f1c_passes::{KeySwitchChoice, Level, OffChipPolicy, Options};
use f1c_target::bundle::Needed;
use f1c_target::interface::Interface;

use super::arch::read_arch;
use super::party::read_bundle;
use super::terminal;
use crate::compile::{self, CompileOptions};
use crate::host::files;
use crate::{Compiler, Error, Inputs, Program, Result, Source};

/// A bundle, or a source with the compiler's flags.
#[derive(clap::Args, Clone, Debug)]
pub struct ProgramArgs {
    /// A bundle (.f1bin), or a source (.fhe, .onnx, .mlir)
    #[arg(value_name = "PROGRAM")]
    pub program: PathBuf,
    #[command(flatten)]
    pub flags: CompilerFlags,
}

impl ProgramArgs {
    /// Reads what is `needed` of the bundle, or compiles the source and shows its warnings.
    pub fn read(&self, needed: Needed) -> Result<Program> {
        self.read_for(needed, &Inputs::new(), |_| Ok(()))
    }

    /// The same, where a source's open axes take their lengths from `inputs`. `vet` may refuse a
    /// source by its inputs and outputs, before it is compiled.
    pub fn read_for(
        &self,
        needed: Needed,
        inputs: &Inputs,
        vet: impl Fn(&Interface) -> Result<()>,
    ) -> Result<Program> {
        if !files::is_bundle(&self.program) {
            let source = Compiler::from(self.flags.options()?).read_for(&self.program, inputs)?;
            let header = source.ir.header();
            vet(&header.interface)
                .inspect_err(|_| terminal::report(&source.warnings, &header.sources))?;
            let program = source.compile()?;
            terminal::report(&program.diagnostics, compile::sources(&program.bundle));
            return Ok(program);
        }
        if self.flags != CompilerFlags::default() {
            let error = Error::usage("the compiler's flags do not apply to a bundle");
            return Err(error.help("name its source, which is then compiled with them"));
        }
        files::read_bundle_part(&self.program, needed).map(Program::from)
    }
}

/// The flags that the passes see.
#[derive(clap::Args, Clone, Debug, Default, PartialEq)]
#[command(next_help_heading = "Compiler options")]
pub struct PassFlags {
    /// 0: source order; 1: the paper's compiler; 2: all that lowers the cycle count [default: 2]
    #[arg(short = 'O', value_name = "LEVEL", value_parser = level, overrides_with = "level")]
    pub level: Option<Level>,
    /// The chip to compile for; `f1c arch` prints the default
    #[arg(long, value_name = "CHIP.toml")]
    pub arch: Option<PathBuf>,
    /// Turn off optimisations; `f1c passes` lists them
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', value_parser = switch)]
    pub disable: Vec<String>,
    /// Force one key switch: limbs per digit, and special limbs (1,0 is the paper's Listing 1)
    #[arg(long, value_name = "DIGIT,SPECIAL", value_parser = key_switch)]
    pub key_switch: Option<KeySwitchChoice>,
    /// The off-chip scheduler, for comparisons: belady, lru or csr [default: belady]
    #[arg(long, value_name = "POLICY", value_parser = off_chip)]
    pub off_chip: Option<OffChipPolicy>,
    /// Encrypt each input once, in the fewest ciphertexts; the chip does all the laying out
    #[arg(long)]
    pub compact_inputs: bool,
}

impl PassFlags {
    pub fn options(&self) -> Result<Options> {
        Ok(Options {
            level: self.level.unwrap_or_default(),
            arch: self.arch.as_deref().map(read_arch).transpose()?.unwrap_or_default(),
            disabled: self.disable.iter().cloned().collect(),
            key_switch: self.key_switch,
            off_chip: self.off_chip.unwrap_or_default(),
            compact_inputs: self.compact_inputs,
            interface: None,
        })
    }
}

/// All the compiler's flags.
#[derive(clap::Args, Clone, Debug, Default, PartialEq)]
#[command(next_help_heading = "Compiler options")]
pub struct CompilerFlags {
    #[command(flatten)]
    pub passes: PassFlags,
    /// Override a `param`
    #[arg(short = 'D', value_name = "NAME=VALUE", value_parser = assignment::<String>)]
    pub defines: Vec<(String, String)>,
    /// The scheme of an ONNX or MLIR source, such as 'ckks(precision = 16)' [default: ckks]
    #[arg(long)]
    pub scheme: Option<String>,
    /// Measure ranges on samples of an input, which lie along the file's first axis
    #[arg(long, value_name = "INPUT=FILE", value_parser = assignment::<PathBuf>)]
    pub calibrate: Vec<(String, PathBuf)>,
    /// Keep a bundle's parameters, layouts and hints, so that its keys and ciphertexts serve
    #[arg(long, value_name = "OLD.f1bin")]
    pub interface: Option<PathBuf>,
}

impl CompilerFlags {
    pub fn options(&self) -> Result<CompileOptions> {
        let old = self.interface.as_deref().map(|path| read_bundle(path, Needed::Interface));
        let interface = old.transpose()?.map(|old| old.bundle.interface.into());
        Ok(CompileOptions {
            passes: Options { interface, ..self.passes.options()? },
            defines: self.defines.clone(),
            scheme: self.scheme.clone(),
            calibrate: self.calibrate.clone(),
            ..CompileOptions::default()
        })
    }

    /// Reads a source and shows its warnings.
    pub fn source(&self, path: &Path) -> Result<Source> {
        read_source(path, &self.options()?)
    }

    /// The same, where its open axes take their lengths from `inputs`.
    pub fn source_for(&self, path: &Path, inputs: &Inputs) -> Result<Source> {
        read_source(path, &CompileOptions { given: inputs.shapes(), ..self.options()? })
    }
}

/// Reads a source and shows its warnings.
pub fn read_source(path: &Path, options: &CompileOptions) -> Result<Source> {
    let mut source = Compiler::from(options.clone()).read(path)?;
    terminal::report(&std::mem::take(&mut source.warnings), &source.ir.header().sources);
    Ok(source)
}

fn level(text: &str) -> Result<Level, &'static str> {
    match text {
        "0" => Ok(Level::O0),
        "1" => Ok(Level::O1),
        "2" => Ok(Level::O2),
        _ => Err("the levels are -O0, -O1 and -O2"),
    }
}

fn off_chip(name: &str) -> Result<OffChipPolicy, &'static str> {
    match name {
        "belady" => Ok(OffChipPolicy::Belady),
        "lru" => Ok(OffChipPolicy::Lru),
        "csr" => Ok(OffChipPolicy::Csr),
        _ => Err("the policies are belady, lru and csr"),
    }
}

fn switch(name: &str) -> Result<String, String> {
    f1c_passes::check_switch(name).map(|()| name.into())
}

fn key_switch(text: &str) -> Result<KeySwitchChoice, &'static str> {
    let parse = || {
        let (digit, special) = text.split_once(',')?;
        let digit_limbs = digit.trim().parse().ok().filter(|&limbs| limbs > 0)?;
        Some(KeySwitchChoice { digit_limbs, special_limbs: special.trim().parse().ok()? })
    };
    parse().ok_or("expected the limbs per digit, at least 1, and the special limbs, as in `2,1`")
}

/// Splits `NAME=VALUE`.
pub fn assignment<T: From<String>>(text: &str) -> Result<(String, T), &'static str> {
    match text.split_once('=') {
        Some((name, value)) if !name.trim().is_empty() && !value.is_empty() => {
            Ok((name.trim().into(), value.to_owned().into()))
        }
        _ => Err("expected a name, `=` and a value"),
    }
}
