//! The library's facade: build or read, compile, simulate, run.

mod builder;
mod inputs;
mod keys;
mod outputs;
mod parties;

use std::path::{Path, PathBuf};

use f1c_chip::Stats;
use f1c_dialects::{Diagnostic, Ir, Module, array};
use f1c_passes::array::FIT_FUNCTIONS;
use f1c_passes::{Level, Pass, PassManager};
use f1c_target::arch::Arch;
use f1c_target::bundle::Bundle;

pub use builder::{Array, Builder};
pub(crate) use inputs::Given;
pub use inputs::{Inputs, Shapes};
pub use keys::{PublicKey, Query, Reply, SecretKey};
pub use outputs::Outputs;
pub(crate) use parties::Party;

use crate::compile::{self, CompileOptions};
use crate::host::{self, RunOptions, files};
use crate::{Error, Result, error, frontend, old_bundle, progress, report};

/// The compiler, with its flags.
///
/// ```
/// use f1c::{Arch, Compiler, Level};
///
/// let source = "scheme bgv; param m = 4; input x: secret[m]; output y = sum(x * x)";
/// let compiler = Compiler::new().level(Level::O1).define("m", 64);
/// let on_f1 = compiler.read_text(source)?.compile()?.simulate()?;
///
/// let mut small = Arch::default();
/// small.clusters.count = 2;
/// let on_small = compiler.arch(small).read_text(source)?.compile()?.simulate()?;
/// assert!(on_small.cycles > on_f1.cycles);
/// # Ok::<(), f1c::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Compiler {
    options: CompileOptions,
}

impl Compiler {
    /// -O2, for the paper's chip.
    pub fn new() -> Self {
        Self::default()
    }

    /// As `-O`.
    pub fn level(mut self, level: Level) -> Self {
        self.options.passes.level = level;
        self
    }

    /// As `--arch`.
    pub fn arch(mut self, arch: Arch) -> Self {
        self.options.passes.arch = arch;
        self
    }

    /// As `-D name=value`.
    pub fn define(mut self, name: &str, value: impl ToString) -> Self {
        self.options.defines.retain(|define| define.0 != name);
        self.options.defines.push((name.into(), value.to_string()));
        self
    }

    /// As `--scheme`: the scheme of an ONNX or MLIR source, such as `ckks(precision = 16)`.
    pub fn scheme(mut self, scheme: &str) -> Self {
        self.options.scheme = Some(scheme.into());
        self
    }

    /// As `--calibrate input=samples`.
    pub fn calibrate(mut self, input: &str, samples: impl Into<PathBuf>) -> Self {
        self.options.calibrate.push((input.into(), samples.into()));
        self
    }

    /// As `--compact-inputs`.
    pub fn compact_inputs(mut self) -> Self {
        self.options.passes.compact_inputs = true;
        self
    }

    /// As `--interface`: the keys and queries of `old` will serve, and `old` can decrypt the replies.
    ///
    /// ```
    /// use f1c::{Compiler, Inputs};
    ///
    /// let model = |w| format!("scheme bgv; input x: secret[2]; output y = dot(x, [{w}, 5])");
    /// let old = Compiler::new().read_text(&model(3))?.compile()?;
    /// let (secret, public) = old.keygen()?;
    /// let query = old.encrypt(&public, &Inputs::new().set("x", [10.0, 1.0]))?;
    ///
    /// let new = Compiler::new().interface(&old).read_text(&model(4))?.compile()?;
    /// let reply = new.execute(&public, &query, &Inputs::new())?;
    /// assert_eq!(old.decrypt(&secret, &reply)?["y"], [45.0]);
    /// # Ok::<(), f1c::Error>(())
    /// ```
    pub fn interface(mut self, old: &Program) -> Self {
        self.options.passes.interface = Some(old.interface().clone().into());
        self
    }

    /// Reads a `.fhe`, `.onnx` or `.mlir` file.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Source> {
        let path = path.as_ref();
        let _step = progress::step(format!("reading {}", path.display()));
        self.source(|warnings| compile::read_source(path, &self.options, warnings))
    }

    /// The same, where the axes that an ONNX or MLIR model leaves open take their lengths from
    /// `inputs`. A large batch is evened out over several runs, and the source is that of one.
    pub fn read_for(&self, path: impl AsRef<Path>, inputs: &Inputs) -> Result<Source> {
        self.read_shaped(path.as_ref(), inputs.shapes())
    }

    pub(crate) fn read_shaped(&self, path: &Path, given: Shapes) -> Result<Source> {
        Self::from(CompileOptions { given, ..self.options.clone() }).read(path)
    }

    /// Reads a program in the `.fhe` language. Its `load`s start from the working directory.
    pub fn read_text(&self, text: &str) -> Result<Source> {
        let name = Path::new("program.fhe");
        self.source(|warnings| {
            frontend::read_program(name, text, &self.options, warnings).map(Ir::Array)
        })
    }

    fn source(&self, read: impl FnOnce(&mut Vec<Diagnostic>) -> Result<Ir>) -> Result<Source> {
        self.options.passes.arch.validate().map_err(Error::new)?;
        let mut warnings = Vec::new();
        let mut ir = read(&mut warnings)?;
        if let Some(old) = &self.options.passes.interface {
            old_bundle::adopt(&mut ir, old, &self.options.passes, &mut warnings)?;
        }
        Ok(Source { ir, options: self.options.passes.clone(), warnings })
    }
}

#[doc(hidden)]
impl From<CompileOptions> for Compiler {
    fn from(options: CompileOptions) -> Self {
        Self { options }
    }
}

/// A program that has been read, and not yet compiled.
#[derive(Clone, Debug)]
pub struct Source {
    pub(crate) ir: Ir,
    pub(crate) options: f1c_passes::Options,
    pub(crate) warnings: Vec<Diagnostic>,
}

impl Source {
    /// What the program means, in the clear: `f1c eval`.
    ///
    /// ```
    /// let text = "scheme bgv; input x: secret[3]; output y = rotate(x, 1) - x";
    /// let inputs = f1c::Inputs::new().set("x", [1.0, 4.0, 9.0]);
    /// let outputs = f1c::Compiler::new().read_text(text)?.eval(&inputs)?;
    /// assert_eq!(outputs["y"], [3.0, 5.0, -8.0]);
    /// # Ok::<(), f1c::Error>(())
    /// ```
    pub fn eval(&self, inputs: &Inputs) -> Result<Outputs> {
        self.interpret(inputs, &[&FIT_FUNCTIONS])
    }

    /// The same with the true functions in place of their fits: `f1c eval --exact`.
    pub fn eval_exact(&self, inputs: &Inputs) -> Result<Outputs> {
        self.interpret(inputs, &[])
    }

    /// Its `array` code after `passes`, and what they have to say.
    pub(crate) fn after(
        &self,
        passes: &[&'static Pass],
    ) -> Result<(Module<array::Array>, Vec<Diagnostic>)> {
        let mut manager = PassManager::new(&self.options);
        match compile::run_passes(&mut manager, passes, self.ir.clone(), |_, _| ())? {
            Ir::Array(module) => Ok((module, manager.diagnostics)),
            _ => Err(Error::usage("only a source, or `array` code, can be evaluated")),
        }
    }

    fn interpret(&self, inputs: &Inputs, passes: &[&'static Pass]) -> Result<Outputs> {
        let _step = progress::step("evaluating");
        let (module, notes) = self.after(passes)?;
        let (interface, sources) = (&module.header.interface, &module.header.sources);
        let batch = inputs.batch(interface, |_| true)?;
        let evaluate = |inputs: &[_]| {
            let arrays =
                host::program::evaluate(&module.body, interface.params.t, inputs, sources)?;
            Ok(arrays.into_iter().flatten().map(|array| array.to_vec()).collect())
        };
        let runs: Result<_> =
            batch.runs().iter().map(|rows| batch.check(rows, &evaluate)).collect();
        let runs = runs.map_err(|error| error.after(notes.clone(), sources))?;
        Ok(Outputs::new(&batch.interface, batch.join(runs), notes, sources))
    }

    /// Compiles it down to the chip's instructions.
    pub fn compile(self) -> Result<Program> {
        let mut manager = PassManager::new(&self.options);
        manager.diagnostics = self.warnings;
        let step = progress::step("compiling");
        let bundle = compile::run_pipeline(&mut manager, self.ir, |stage| step.rename(stage))?;
        let diagnostics = manager.diagnostics;
        let drawn = |warning| error::plain_text(warning, compile::sources(&bundle));
        let warnings = diagnostics.chunks(1).map(drawn).collect();
        Ok(Program { diagnostics, warnings, ..bundle.into() })
    }
}

/// A compiled program: the content of an `.f1bin` file.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("square.f1bin");
/// let text = "scheme ckks; input x: secret[8]; input unused: secret; output y = x * x";
/// let program = f1c::Compiler::new().read_text(text)?.compile()?;
/// assert!(program.warnings()[0].contains("unused"));
///
/// program.save(&path)?;
/// let stats = f1c::Program::load(&path)?.simulate()?;
/// assert_eq!(stats.ops.mul, 1);
/// # Ok::<(), f1c::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Program {
    pub(crate) bundle: Bundle,
    pub(crate) diagnostics: Vec<Diagnostic>,
    warnings: Vec<String>,
    pub(crate) options: RunOptions,
    /// Whether the client accepts results that show their noise.
    pub(crate) allows_unrounded: bool,
}

impl Program {
    /// Reads a bundle.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        files::read_bundle(path.as_ref()).map(Self::from)
    }

    /// Writes the bundle, atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        files::write_bundle(path.as_ref(), &self.bundle)
    }

    /// The compiler's warnings and notes, as the command line shows them.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The largest absolute error of the output called `name`, if there is one. Modulo `t` it is 0.
    pub fn tolerance(&self, name: &str) -> Option<f64> {
        let output = self.bundle.interface.outputs.iter().find(|output| output.name == name);
        output.map(|output| output.reported_tolerance())
    }

    /// Checks the schedule against the chip's rules, and times it: `f1c sim`.
    pub fn simulate(&self) -> Result<Stats> {
        Ok(report::check(&self.bundle)?.stats())
    }

    /// Makes fresh keys, encrypts, executes on the chip model and decrypts: `f1c run`. More rows than
    /// it was compiled for take several runs with the same keys; the figures are those of one.
    pub fn run(&self, inputs: &Inputs) -> Result<(Outputs, Stats)> {
        self.timed_run(inputs).map(|(outputs, run)| (outputs, run.stats))
    }

    /// The outputs, and the rest of what the host tells of the runs.
    pub(crate) fn timed_run(&self, inputs: &Inputs) -> Result<(Outputs, host::Run)> {
        let interface = &self.bundle.interface;
        interface.validate().map_err(Error::new)?;
        let batch = inputs.batch(interface, |_| true)?;
        let mut run = host::run_batch(&self.bundle, &batch, &self.options)?;
        Ok((Outputs::decrypted(&batch.interface, std::mem::take(&mut run.outputs)), run))
    }
}

#[doc(hidden)]
impl From<Bundle> for Program {
    fn from(bundle: Bundle) -> Self {
        let (diagnostics, warnings, options) = Default::default();
        Self { bundle, diagnostics, warnings, options, allows_unrounded: false }
    }
}
