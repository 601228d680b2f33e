//! The little of a shell that `RUN:` lines use.
//!
//! Syntax: quotes, `|`, `&&`, `< file`, `> file`, `2>&1`. Commands: `f1c`, `not`, `FileCheck`,
//! `diff`, `cat`, `echo`. Every command of a pipe must succeed.

use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, Stdio};

use regex::Regex;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// What a command did.
#[derive(Default)]
struct Outcome {
    failed: bool,
    stdout: String,
    stderr: String,
}

/// Runs `line` in `folder`, passing each word through `substitute`.
pub fn run(line: &str, folder: &Path, substitute: impl Fn(&str) -> String) -> Result<()> {
    let word = Regex::new(r#"2>&1|&&|[|<>]|(?:'[^']*'|"[^"]*"|[^\s'"|<>&])+"#)?;
    let quotes = Regex::new(r#"'([^']*)'|"([^"]*)""#)?;
    let words: Vec<_> = word.find_iter(line).map(|word| word.as_str()).collect();
    for pipe in words.split(|&word| word == "&&") {
        let mut piped = String::new();
        for command in pipe.split(|&word| word == "|") {
            let unquoted = |word: &&str| substitute(&quotes.replace_all(word, "$1$2"));
            piped = redirected(command.iter().map(unquoted).collect(), folder, piped)?;
        }
    }
    Ok(())
}

/// Runs one command with its redirections, and gives what it pipes on.
fn redirected(mut words: Vec<String>, folder: &Path, mut stdin: String) -> Result<String> {
    let position = |words: &[String], operator| words.iter().position(|word| word == operator);
    let (merge, to_file) = (position(&words, "2>&1"), position(&words, ">"));
    let only_stderr_is_piped = merge.is_some() && merge < to_file;
    words.retain(|word| word != "2>&1");
    let mut operand = |operator| {
        let at = position(&words, operator)?;
        words.drain(at..at + 2).nth(1).map(|name| folder.join(name))
    };
    let (input, output) = (operand("<"), operand(">"));
    if let Some(input) = input {
        stdin = fs::read_to_string(input)?;
    }
    let words: Vec<_> = words.iter().map(String::as_str).collect();
    let outcome = execute(&words, folder, stdin, merge.is_some() && !only_stderr_is_piped)?;
    if outcome.failed {
        let shown = if outcome.stderr.is_empty() { outcome.stdout } else { outcome.stderr };
        return Err(format!("`{}` failed\n{shown}", words[0]).into());
    }
    let Some(output) = output else { return Ok(outcome.stdout) };
    if output != Path::new("/dev/null") {
        fs::write(output, outcome.stdout)?;
    }
    Ok(if only_stderr_is_piped { outcome.stderr } else { String::new() })
}

fn execute(words: &[&str], folder: &Path, stdin: String, merge: bool) -> Result<Outcome> {
    let read = |name: &str| match name {
        "-" => Ok(stdin.clone()),
        _ => fs::read_to_string(folder.join(name)),
    };
    let checked = |fault: Option<String>| Outcome {
        failed: fault.is_some(),
        stderr: fault.unwrap_or_default(),
        ..Outcome::default()
    };
    Ok(match *words {
        ["f1c", ref args @ ..] => f1c(args, folder, &stdin, merge)?,
        ["not", ref command @ ..] => {
            let outcome = execute(command, folder, stdin, merge)?;
            Outcome { failed: !outcome.failed, ..outcome }
        }
        ["FileCheck", ref args @ ..] => checked(crate::filecheck::run(args, &stdin).err()),
        ["diff", a, b] => {
            let (a, b) = (read(a)?, read(b)?);
            checked((a != b).then(|| format!("{a}\ndiffers from\n{b}")))
        }
        ["cat", name] => Outcome { stdout: read(name)?, ..Outcome::default() },
        ["echo", ref text @ ..] => Outcome { stdout: text.join(" ") + "\n", ..Outcome::default() },
        _ => return Err(format!("the harness has no command `{}`", words.join(" ")).into()),
    })
}

/// Only the statuses 1 and 2 count as failures, so that `not` never hides a panic.
fn f1c(args: &[&str], folder: &Path, stdin: &str, merge: bool) -> Result<Outcome> {
    let [input, output, errors] = ["stdin", "stdout", "stderr"].map(|name| folder.join(name));
    fs::write(&input, stdin)?;
    let (stdout, stderr) = (File::create(&output)?, File::create(&errors)?);
    let stderr = if merge { stdout.try_clone()? } else { stderr };
    let mut command = Command::new(env!("CARGO_BIN_EXE_f1c"));
    command.args(args).current_dir(folder).stdin(Stdio::from(File::open(input)?));
    let status = command.stdout(stdout).stderr(stderr).status()?;
    let (stdout, stderr) = (fs::read_to_string(output)?, fs::read_to_string(errors)?);
    match status.code() {
        Some(code @ 0..=2) => Ok(Outcome { failed: code != 0, stdout, stderr }),
        _ => Err(format!("f1c crashed: {status}\n{stderr}{stdout}").into()),
    }
}
