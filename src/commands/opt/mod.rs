//! `f1c opt`: IR in, passes, IR out.

mod expected;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use f1c_dialects::Ir;
use f1c_passes::PassManager;

use super::ir_output::{self, IrFlags, STDOUT};
use super::program::CompilerFlags;
use super::terminal;
use crate::host::ledger;
use crate::{CompileOptions, Error, Result, compile, progress};

/// The line between the parts of a file.
pub const SPLIT_MARKER: &str = "// -----";

#[derive(clap::Args)]
pub struct Args {
    /// IR in either syntax, or any other source; `-` is standard input
    #[arg(default_value = "-")]
    file: PathBuf,
    /// The passes to run, in order; `f1c passes` lists them
    #[arg(long, value_name = "PASS,...", value_delimiter = ',', value_parser = pass)]
    passes: Vec<String>,
    /// Where to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Treat the parts between `// -----` lines as separate modules
    #[arg(long)]
    split_input_file: bool,
    /// Succeed only if the diagnostics are those that `expected-error {{...}}` comments name
    #[arg(long)]
    verify_diagnostics: bool,
    #[command(flatten)]
    ir: IrFlags,
    #[command(flatten)]
    flags: CompilerFlags,
}

/// `--passes=` names none.
fn pass(name: &str) -> Result<String, String> {
    let name = name.trim();
    if name.is_empty() { Ok(()) } else { f1c_passes::check_pass(name) }.map(|()| name.into())
}

pub fn run(args: Args) -> Result<()> {
    let options = args.flags.options()?;
    if options.passes.interface.is_some() {
        return Err(Error::usage("`--interface` applies to a whole compilation")
            .help("`f1c SOURCE --interface OLD.f1bin --after PASS` prints the IR on the way"));
    }
    ledger::reserve(args.output.iter().filter(|&output| output != STDOUT))?;
    let parts = read_parts(&args)?;
    ir_output::write(args.output.as_deref(), |out| {
        let mut outcome = Ok(());
        for (index, part) in parts.into_iter().enumerate() {
            if index > 0 {
                writeln!(out, "{SPLIT_MARKER}")?;
            }
            if let Err(error) = run_part(out, &args, &options, part) {
                // The last failure is shown by the caller.
                if let Err(earlier) = std::mem::replace(&mut outcome, Err(error)) {
                    super::report(earlier);
                }
            }
        }
        outcome
    })
}

/// What to read as one module.
enum Part {
    Ir(String),
    /// The whole file, for a front end.
    Source,
}

fn read_parts(args: &Args) -> Result<Vec<Part>> {
    let text = if args.file == Path::new("-") {
        let recorded = ledger::record_input(Path::new("/dev/stdin"));
        Some(
            recorded
                .and_then(|()| io::read_to_string(io::stdin()))
                .map_err(|error| Error::file(&args.file, error))?,
        )
    } else {
        compile::read_ir_text(&args.file)?
    };
    match (text, args.split_input_file) {
        (Some(text), true) => Ok(split(&text).into_iter().map(Part::Ir).collect()),
        (Some(text), false) => Ok(vec![Part::Ir(text)]),
        (None, true) => Err(Error::usage("--split-input-file needs a file of IR")),
        (None, false) => Ok(vec![Part::Source]),
    }
}

/// The parts of `text`. Each starts with blank lines, so that its lines keep their numbers.
fn split(text: &str) -> Vec<String> {
    let mut parts = vec![String::new()];
    for (index, line) in text.lines().enumerate() {
        if line.trim() == SPLIT_MARKER {
            parts.push("\n".repeat(index + 1));
        } else {
            parts.last_mut().expect("there is a first part").extend([line, "\n"]);
        }
    }
    parts
}

fn run_part(out: &mut dyn Write, args: &Args, options: &CompileOptions, part: Part) -> Result<()> {
    let mut manager = PassManager::new(&options.passes);
    manager.verify_each = true;
    let expected = match &part {
        _ if !args.verify_diagnostics => None,
        Part::Ir(text) => Some(text.clone()),
        Part::Source => Some(compile::read_text(&args.file)?),
    };
    let result = transform(args, options, &mut manager, part);
    let (diagnostics, sources) = match &result {
        Ok(ir) => (&manager.diagnostics[..], &*ir.header().sources),
        Err(error) => error.diagnostics(),
    };
    match (&expected, &result) {
        (Some(text), _) => expected::compare(&args.file, text, diagnostics, sources)?,
        (None, Ok(_)) => terminal::report(diagnostics, sources),
        (None, Err(_)) => return result.map(drop),
    }
    if let Ok(ir) = result {
        ir_output::print(out, ir.display(args.ir.style()))?;
        args.ir.show_reports(&manager.reports);
    }
    Ok(())
}

fn transform(
    args: &Args,
    options: &CompileOptions,
    manager: &mut PassManager,
    part: Part,
) -> Result<Ir> {
    let _step = progress::step(format!("transforming {}", args.file.display()));
    let ir = match part {
        Part::Ir(text) => compile::parse_ir(&args.file, text, options)?,
        Part::Source => compile::read_source(&args.file, options, &mut manager.diagnostics)?,
    };
    let named = args.passes.iter().flat_map(|name| f1c_passes::passes_named(name, &options.passes));
    compile::run_passes(manager, &named.collect::<Vec<_>>(), ir, |_, _| ())
}
