//! `f1c SOURCE`: compiles to a bundle, or prints the IR on the way.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use f1c_dialects::Ir;
use f1c_passes::{Options, Pass, PassManager};
use f1c_target::interface::Guarantee;

use super::ir_output::{self, IrFlags};
use super::program::CompilerFlags;
use super::terminal;
use crate::host::{files, ledger};
use crate::{Error, Result, Source, compile, progress, report};

#[derive(clap::Args)]
pub struct Args {
    /// The program to compile: .fhe, .onnx or .mlir
    #[arg(required = true)]
    source: Option<PathBuf>,
    /// Where to write [default: the source's name with .f1bin; for IR, standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print the IR in a dialect, just before it is lowered, and write no bundle
    #[arg(long, value_name = "WHAT")]
    emit: Option<Emit>,
    /// Print the IR after this pass, or after `all`
    #[arg(long, value_name = "PASS", value_parser = pass_or_all)]
    after: Option<String>,
    #[command(flatten)]
    ir: IrFlags,
    #[command(flatten)]
    flags: CompilerFlags,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Emit {
    /// The fhe dialect; with --after, whichever the pass gives
    Ir,
    /// The same, as a Graphviz graph
    Dot,
    /// Arrays, before packing
    Array,
    /// Ciphertexts, with their limbs, scales and hints
    Fhe,
    /// The polynomials of ciphertexts, and the steps of key switches
    Rlwe,
    /// RNS polynomials
    Poly,
    /// Residue vectors, in order of priority
    Rvec,
    /// The same, with loads and stores
    Mem,
    /// The chip's instructions, with their places and cycles
    F1,
}

impl Emit {
    /// The dialect that this names, if it names one.
    fn dialect(self) -> Option<&'static str> {
        Some(Ir::DIALECTS[(self as usize).checked_sub(Self::Array as usize)?])
    }
}

const ALL: &str = "all";

fn pass_or_all(name: &str) -> Result<String, String> {
    if name == ALL { Ok(()) } else { f1c_passes::check_pass(name) }.map(|()| name.into())
}

pub fn run(args: Args) -> Result<()> {
    let source = args.source.as_deref().expect("clap requires it");
    let prints_ir = args.emit.is_some() || args.after.is_some();
    if !prints_ir && (args.ir.generic || args.ir.locations) {
        return Err(Error::usage("--generic and --locations apply to IR").help("add --emit=ir"));
    }
    let named_after_source =
        || Path::new(source.file_name().unwrap_or_default()).with_extension("f1bin");
    let output = args.output.clone().or_else(|| (!prints_ir).then(named_after_source));
    if !prints_ir && output.as_deref().is_some_and(|output| output == ir_output::STDOUT) {
        return Err(Error::usage("a bundle is binary, so `-o` must name a file"));
    }
    ledger::reserve(output.iter().filter(|&output| output != ir_output::STDOUT))?;
    let Source { ir, options, .. } = args.flags.source(source)?;
    let mut manager = PassManager::new(&options);
    manager.verify_each |= args.ir.verify_each;
    if prints_ir {
        let passes = passes_to_run(&args, &ir, &options)?;
        ir_output::write(output.as_deref(), |out| {
            print_stages(out, &args, &mut manager, ir, &passes)
        })?;
    } else {
        let output = output.expect("a bundle has a default name");
        files::spare_source(&output)?;
        let step = progress::step("compiling");
        let bundle = compile::run_pipeline(&mut manager, ir, |stage| step.rename(stage))?;
        drop(step);
        terminal::report(&manager.diagnostics, compile::sources(&bundle));
        files::write_bundle(&output, &bundle)?;
        // In a script, a build that has nothing unusual to tell is silent.
        let guarantee = bundle.interface.guarantee;
        if guarantee != Guarantee::Proved || io::stderr().is_terminal() {
            terminal::message(format_args!(
                "sizes        {}",
                report::sizes(bundle.interface.file_sizes())
            ));
            terminal::message(format_args!("guarantee    {}", report::guarantee(guarantee)));
        }
    }
    args.ir.show_reports(&manager.reports);
    Ok(())
}

/// The part of the pipeline that ends where the last IR is to be printed.
fn passes_to_run(args: &Args, ir: &Ir, options: &Options) -> Result<Vec<&'static Pass>> {
    let after = args.after.as_deref().filter(|&name| name != ALL);
    let absent = || {
        let name = after.unwrap_or_default();
        Error::usage(format!("`{name}` does not run with these flags on this source"))
    };
    let mut passes = match after {
        Some(name) => {
            f1c_passes::pipeline_through(options, ir.dialect(), name).ok_or_else(absent)?
        }
        None => f1c_passes::pipeline(options, ir.dialect()),
    };
    let by_default = args.after.is_none().then_some("fhe");
    if let Some(dialect) = args.emit.and_then(Emit::dialect).or(by_default) {
        let rank = |name| Ir::DIALECTS.iter().position(|&known| known == name);
        if rank(dialect) < rank(ir.dialect()) && args.emit.and_then(Emit::dialect).is_some() {
            let found = ir.dialect();
            return Err(Error::new(format!("the source is in {found}, which is below {dialect}")));
        }
        let count = passes.len();
        passes.retain(|pass| rank(pass.result) <= rank(dialect));
        if after.is_some() && passes.len() < count {
            return Err(absent());
        }
    }
    Ok(passes)
}

fn print_stages(
    out: &mut dyn Write,
    args: &Args,
    manager: &mut PassManager,
    ir: Ir,
    passes: &[&'static Pass],
) -> Result<()> {
    let print = |out: &mut dyn Write, ir: &Ir| match args.emit {
        Some(Emit::Dot) => ir_output::print(out, ir.dot()),
        _ => ir_output::print(out, ir.display(args.ir.style())),
    };
    let prints_all = args.after.as_deref() == Some(ALL);
    if prints_all {
        print(out, &ir)?;
    }
    // A spinner would be drawn into the text of the stages.
    let step = (!prints_all).then(|| progress::step("compiling"));
    let mut printed = Ok(());
    let ir = compile::run_passes(manager, passes, ir, |pass, ir| {
        if prints_all && printed.is_ok() {
            printed = writeln!(out, "{}\n// after {}", super::opt::SPLIT_MARKER, pass.name)
                .and_then(|()| print(out, ir));
        }
    })?;
    drop(step);
    terminal::report(&std::mem::take(&mut manager.diagnostics), &ir.header().sources);
    Ok(if prints_all { printed } else { print(out, &ir) }?)
}
