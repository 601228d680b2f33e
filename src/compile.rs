//! From a source to a bundle: a front end, the pipeline, the instruction streams.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use f1c_dialects::{Diagnostic, Ir, Stage, f1::F1};
use f1c_passes::{Options, Pass, PassManager};
use f1c_target::bundle::Bundle;
use f1c_target::source::Sources;

use crate::host::files;
use crate::library::Shapes;
use crate::{Error, Result, old_bundle};

/// What the compiler's flags say.
#[derive(Clone, Debug, Default)]
pub struct CompileOptions {
    /// The level, the chip and the switches.
    pub passes: Options,
    /// `-D name=value`.
    pub defines: Vec<(String, String)>,
    /// The scheme of an ONNX or MLIR source, as it would follow the word `scheme`.
    pub scheme: Option<String>,
    /// `--calibrate input=FILE`.
    pub calibrate: Vec<(String, PathBuf)>,
    /// The inputs that the axes which a model leaves open take their lengths from.
    pub given: Shapes,
    /// The length of open batch axes, in place of that of the inputs.
    pub rows: Option<usize>,
}

/// Compiles the source at `path`, and drops any warnings.
pub fn compile_file(path: &Path, options: &CompileOptions) -> Result<Bundle> {
    compile_ir(read_source(path, options, &mut Vec::new())?, &options.passes)
}

/// Compiles a module of any dialect, and drops any warnings.
pub fn compile_ir(ir: Ir, options: &Options) -> Result<Bundle> {
    run_pipeline(&mut PassManager::new(options), ir, |_| ())
}

/// Compiles a module of any dialect, and tells `announce` of each step. The warnings stay in
/// `manager`; their locations refer to the sources in the bundle.
pub fn run_pipeline(
    manager: &mut PassManager,
    ir: Ir,
    announce: impl Fn(String),
) -> Result<Bundle> {
    match &manager.options.interface {
        Some(old) => {
            old_bundle::compile(manager, ir, old, |manager, ir| run_once(manager, ir, &announce))
        }
        None => run_once(manager, ir, &announce),
    }
}

fn run_once(manager: &mut PassManager, ir: Ir, announce: &impl Fn(String)) -> Result<Bundle> {
    let passes = f1c_passes::pipeline(manager.options, ir.dialect());
    let mut next = passes.iter().map(|pass| pass.name).chain(["the instruction streams"]);
    let mut announce_next = |ir: &Ir| {
        announce(format!("compiling: {}, {} ops", next.next().unwrap_or_default(), ir.op_count()));
    };
    announce_next(&ir);
    let ir = run_passes(manager, &passes, ir, |_, ir| announce_next(ir))?;
    Ok(to_bundle(ir, manager.options))
}

/// What the locations of the warnings about a newly compiled bundle refer to.
pub(crate) fn sources(bundle: &Bundle) -> &Sources {
    &bundle.code.as_ref().expect("only `strip` takes the code out").sources
}

/// Reads a source of any kind. The locations of `warnings` refer to the result's header.
pub fn read_source(
    path: &Path,
    options: &CompileOptions,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Ir> {
    if files::is_bundle(path) {
        return Err(Error::file(path, "this is not a source")
            .help("a bundle is already compiled, and can be run or simulated"));
    }
    match read_ir_text(path)? {
        Some(text) => parse_ir(path, text, options),
        None => crate::import::read(path, options, warnings).map(Ir::Array),
    }
}

/// The text at `path`, if it is f1c's own IR. MLIR with a function is for a front end.
pub(crate) fn read_ir_text(path: &Path) -> Result<Option<String>> {
    if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("mlir")) {
        return Ok(None);
    }
    let text = read_text(path)?;
    let is_code = |at: usize| !text[..at].rsplit('\n').next().unwrap_or("").contains("//");
    let has_function = text.match_indices("func.func").any(|(at, _)| is_code(at));
    Ok((!has_function).then_some(text))
}

pub(crate) fn read_text(path: &Path) -> Result<String> {
    crate::data::read_text(path, u32::MAX.into())
}

/// Parses and verifies `text`, which came from `path`.
pub(crate) fn parse_ir(path: &Path, text: String, options: &CompileOptions) -> Result<Ir> {
    if !options.defines.is_empty() || options.scheme.is_some() || !options.calibrate.is_empty() {
        let error = Error::usage("f1c's own IR takes no definitions, scheme or calibration");
        return Err(error.help("its scheme and ranges are among the module's attributes"));
    }
    Ir::parse(&path.display().to_string(), text)
        .map_err(|fault| Error::located([fault.diagnostic], fault.sources))
}

/// Runs one pass, as [`run_passes`] does.
pub fn run_pass(manager: &mut PassManager, pass: &'static Pass, ir: Ir) -> Result<Ir> {
    run_passes(manager, &[pass], ir, |_, _| ())
}

/// Runs passes, which a debug build verifies, and shows `observe` the result of each. An error takes
/// with it the warnings that `manager` holds.
pub fn run_passes(
    manager: &mut PassManager,
    passes: &[&'static Pass],
    ir: Ir,
    observe: impl FnMut(&'static Pass, &Ir),
) -> Result<Ir> {
    manager.verify_each |= cfg!(debug_assertions);
    let sources = Arc::clone(&ir.header().sources);
    manager.run(passes, ir, observe).map_err(|error| {
        let error = if sources.is_imported() { with_scheme_flag(error) } else { error };
        Error::located(manager.diagnostics.drain(..).chain([error]), sources)
    })
}

/// If `error` advises on the scheme, says where the user of an imported file writes that.
fn with_scheme_flag(error: Diagnostic) -> Diagnostic {
    const ARGUMENTS: [&str; 7] =
        ["`n", "`limbs", "`precision", "`tolerance", "`resolution", "`security", "`special_limbs"];
    let advises = |note: &String| ARGUMENTS.iter().any(|argument| note.contains(argument));
    match error.notes.iter().any(advises) {
        true => {
            error.note("these are arguments of the scheme, as in `--scheme 'ckks(precision = 8)'`")
        }
        false => error,
    }
}

/// Splits the pipeline's result into the streams of the chip's components.
pub fn to_bundle(ir: Ir, options: &Options) -> Bundle {
    let mut module = F1::unwrap(ir).expect("every pipeline ends in the f1 dialect");
    module.header.interface.tuning = f1c_passes::tuning(&module.header);
    let interface = &mut module.header.interface;
    if let Some(old) = &options.interface {
        interface.replaced = old.with_results(interface.results()).replaced;
    }
    f1c_passes::schedule::to_bundle(module, &options.arch)
}
