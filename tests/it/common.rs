//! Runs the binary as a user would.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

/// The absolute path of a file of the repository.
pub fn repo(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

/// Runs `f1c` in the repository's root.
pub fn f1c(args: &[&str]) -> Outcome {
    run_in(Path::new(env!("CARGO_MANIFEST_DIR")), args)
}

/// A temporary working directory.
pub struct Sandbox(tempfile::TempDir);

impl Sandbox {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        std::fs::write(self.path(name), content).unwrap();
        self
    }

    /// Runs `f1c` here.
    pub fn f1c(&self, args: &[&str]) -> Outcome {
        run_in(self.0.path(), args)
    }

    /// Runs `f1c` here with the words of `line`, and at most `mib` of address space.
    #[cfg(target_os = "linux")]
    pub fn f1c_within(&self, mib: u64, line: &str) -> Outcome {
        let mut shell = Command::new("sh");
        let script = format!("ulimit -v {}; exec \"$0\" \"$@\"", mib << 10);
        // Each thread reserves address space, so their number must not follow the machine.
        shell.args(["-c", &script, env!("CARGO_BIN_EXE_f1c")]).env("RAYON_NUM_THREADS", "2");
        outcome(shell, self.0.path(), &line.split(' ').collect::<Vec<_>>())
    }
}

fn run_in(directory: &Path, args: &[&str]) -> Outcome {
    outcome(Command::new(env!("CARGO_BIN_EXE_f1c")), directory, args)
}

fn outcome(mut command: Command, directory: &Path, args: &[&str]) -> Outcome {
    let output = command.args(args).current_dir(directory).output().unwrap();
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    Outcome {
        command: format!("f1c {}", args.join(" ")),
        status: output.status.code(),
        stdout: text(&output.stdout),
        stderr: text(&output.stderr),
    }
}

/// How a run of `f1c` ended.
pub struct Outcome {
    command: String,
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    /// Asserts success, and gives standard output.
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.status, Some(0), "{}\n{}", self.command, self.stderr);
        self.stdout
    }

    /// Asserts success, and gives standard output as JSON.
    #[track_caller]
    pub fn json(self) -> Value {
        serde_json::from_str(&self.ok()).unwrap()
    }

    /// Asserts the exit status, and that standard error contains `message`.
    #[track_caller]
    pub fn fails(self, status: i32, message: &str) {
        assert_eq!(self.status, Some(status), "{}\n{}", self.command, self.stderr);
        assert!(
            self.stderr.contains(message),
            "{}: no `{message}` in\n{}",
            self.command,
            self.stderr
        );
    }
}

/// The numbers in nested lists and objects, in order.
pub fn numbers(json: &Value) -> Vec<f64> {
    match json {
        Value::Array(items) => items.iter().flat_map(numbers).collect(),
        Value::Object(fields) => fields.values().flat_map(numbers).collect(),
        number => vec![number.as_f64().unwrap()],
    }
}

/// The largest difference between two sets of outputs of one shape.
#[track_caller]
pub fn max_error(a: &Value, b: &Value) -> f64 {
    let (a, b) = (numbers(a), numbers(b));
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}
