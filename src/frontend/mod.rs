//! The front ends, which all give a module of the `array` dialect.

mod calibrate;
pub(crate) mod graph;
mod lang;
pub(crate) mod limits;
mod modular;

use std::path::Path;

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, CHOSEN_DEGREE, Function, Op};
use f1c_dialects::{Diagnostic, Module, Value};
use f1c_passes::array::reaches_a_tolerance;

use self::graph::Graph;
pub(crate) use self::lang::{Stepwise, set_scheme};
use crate::{CompileOptions, Error, Result, data};

/// These functions have [`DEFAULT_DEGREE`] if no degree is written, and neither a tolerance nor
/// samples choose one.
const WITH_DEFAULT_DEGREE: [Function; 6] = {
    use Function::{Exp, Inverse, Relu, Sigmoid, Sqrt, Tanh};
    [Sigmoid, Tanh, Exp, Relu, Sqrt, Inverse]
};
const DEFAULT_DEGREE: u32 = 15;

/// Enough for the limits on nesting. Only the part that a program reaches is ever mapped.
const STACK_BYTES: usize = 256 << 20;

/// Reads the source at `path`. The locations of `warnings` refer to the result's header.
pub fn read(
    path: &Path,
    options: &CompileOptions,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Module<Array>> {
    if options.scheme.is_some() {
        return Err(Error::usage(
            "only ONNX and MLIR take a scheme; a program has a `scheme` line",
        ));
    }
    read_program(path, &data::read_text(path, limits::SOURCE_BYTES)?, options, warnings)
}

/// Reads a program in the `.fhe` language, as if `text` were the file at `path`.
pub fn read_program(
    path: &Path,
    text: &str,
    options: &CompileOptions,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Module<Array>> {
    let module = build(warnings, |graph| lang::build(graph, path, text, &options.defines))?;
    settle_ranges(module, options)
}

/// Runs a front end, on a stack that is deep enough. The result still needs [`settle_ranges`].
pub(crate) fn build(
    warnings: &mut Vec<Diagnostic>,
    front_end: impl FnOnce(&mut Graph) -> Result<(), Vec<Diagnostic>> + Send,
) -> Result<Module<Array>> {
    let run = || {
        let mut graph = Graph::default();
        match front_end(&mut graph) {
            Ok(()) => Ok(graph.finish(warnings)),
            Err(errors) => Err(Error::located(errors, graph.places.sources.into())),
        }
    };
    std::thread::scope(|scope| {
        let thread =
            std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, run)?;
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

fn set_default_degrees(module: &mut Module<Array>) {
    for (at, is_stated) in reaches_a_tolerance(module).into_iter().enumerate() {
        if let Op::Approximate { function, degree: degree @ CHOSEN_DEGREE, .. } =
            module.body.op_mut(Value::new(at))
            && !is_stated
            && WITH_DEFAULT_DEGREE.contains(function)
        {
            *degree = DEFAULT_DEGREE;
        }
    }
}

/// Gives each CKKS input that declares no range the measured one, or else [-1, 1].
pub(crate) fn settle_ranges(
    mut module: Module<Array>,
    options: &CompileOptions,
) -> Result<Module<Array>> {
    let scheme = &module.header.options;
    let is_fixed = scheme.n_written || scheme.limbs.is_some() || scheme.scale_bits.is_some();
    if options.calibrate.is_empty() || is_fixed {
        set_default_degrees(&mut module);
    }
    if !options.calibrate.is_empty() {
        calibrate::calibrate(&mut module, &options.calibrate)?;
    }
    let interface = &mut module.header.interface;
    if interface.params.t == 0 {
        for input in &mut interface.inputs {
            input.range = input.range.or(Some((-1.0, 1.0)));
        }
    }
    Ok(module)
}
