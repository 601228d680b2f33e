//! A program with its inputs and files, and how `f1c` is run on it.

use std::collections::BTreeSet;
use std::fmt;
use std::process::Command;

use serde_json::{Map, Value};
use tempfile::TempDir;

#[derive(Clone, Default)]
pub struct Program {
    pub scheme: String,
    /// Both are `None` if the arithmetic is modular.
    pub precision: Option<i32>,
    pub tolerance: Option<f64>,
    /// Whether its outputs are held to the true functions of real numbers, whatever its scheme.
    pub is_exact: bool,
    /// The one level at which it is run, if all would take too long.
    pub only_level: Option<&'static str>,
    /// Whether the scheme line leaves so little room that the compiler may refuse the program.
    pub is_constrained: bool,
    /// Each name, with the statements that declare it.
    pub declarations: Vec<(String, String)>,
    /// Each output's value, which is a name, with what follows the output's own name.
    pub outputs: Vec<(String, String)>,
    pub inputs: Map<String, Value>,
    pub files: Vec<(String, String)>,
}

impl Program {
    /// A new folder with `p.fhe`, `inputs.json` and the files that the program loads.
    pub fn save(&self) -> TempDir {
        let folder = tempfile::tempdir().unwrap();
        let inputs = Value::from(self.inputs.clone()).to_string();
        let own = [("p.fhe".into(), self.to_string()), ("inputs.json".into(), inputs)];
        for (name, content) in self.files.iter().chain(&own) {
            std::fs::write(folder.path().join(name), content).unwrap();
        }
        folder
    }

    /// The program whose one output is `name`.
    pub fn only(&self, name: &str) -> Self {
        self.with_outputs(vec![(name.into(), String::new())])
    }

    /// The programs that compute one value of this one, earliest first.
    pub fn parts(&self) -> Vec<Self> {
        let values = self.declarations.iter().filter(|(name, _)| name.starts_with('v'));
        let outputs = self.outputs.iter().map(|output| self.with_outputs(vec![output.clone()]));
        let live = self.with_outputs(self.outputs.clone());
        values.map(|(name, _)| self.only(name)).chain(outputs).chain([live]).collect()
    }

    /// The program with these outputs, and without what they do not need.
    fn with_outputs(&self, outputs: Vec<(String, String)>) -> Self {
        let mut needed: BTreeSet<&str> = outputs.iter().map(|(name, _)| name.as_str()).collect();
        for (name, text) in self.declarations.iter().rev() {
            if needed.contains(name.as_str()) {
                needed.extend(text.split(|c: char| !c.is_alphanumeric()));
            }
        }
        let mut part = self.clone();
        part.declarations.retain(|(name, _)| needed.contains(name.as_str()));
        part.inputs.retain(|name, _| needed.contains(name.as_str()));
        Self { outputs, ..part }
    }
}

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "scheme {}", self.scheme)?;
        self.declarations.iter().try_for_each(|(_, text)| writeln!(f, "{text}"))?;
        let mut outputs = self.outputs.iter().enumerate();
        outputs.try_for_each(|(i, (name, range))| writeln!(f, "output y{i}{range} = {name}"))
    }
}

/// A run that did not succeed.
#[derive(Debug)]
pub struct Failure {
    pub status: Option<i32>,
    pub message: String,
}

/// The standard output of `f1c`, run on the program that is saved in `folder`.
pub fn f1c(folder: &TempDir, args: &[&str]) -> Result<String, Failure> {
    let binary = std::env::var_os("F1C").unwrap_or(env!("CARGO_BIN_EXE_f1c").into());
    let mut command = Command::new(std::path::absolute(binary).unwrap());
    let output = command.args(args).arg("p.fhe").current_dir(folder).output().unwrap();
    if output.status.success() {
        return Ok(String::from_utf8(output.stdout).unwrap());
    }
    let message = String::from_utf8_lossy(&output.stderr).into_owned();
    Err(Failure { status: output.status.code(), message })
}

/// The JSON of a command that takes the program's inputs.
pub fn f1c_json(folder: &TempDir, args: &[&str]) -> Result<Value, Failure> {
    let text = f1c(folder, &[args, &["--inputs", "inputs.json", "--json"]].concat())?;
    Ok(serde_json::from_str(&text).unwrap())
}

/// The numbers in nested lists. JSON's `null` is NaN.
pub fn numbers(json: &Value) -> Vec<f64> {
    match json {
        Value::Array(items) => items.iter().flat_map(numbers).collect(),
        number => vec![number.as_f64().unwrap_or(f64::NAN)],
    }
}
