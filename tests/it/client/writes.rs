//! No command loses a file that it was not told to replace.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::{ENCRYPT, EXEC, KEYGEN, call, fresh, read};
use crate::common::{Sandbox, repo};

const FILES: [&str; 6] =
    ["program.f1bin", "key.f1sk", "key.f1pk", "inputs.json", "in.f1ct", "out.f1ct"];

#[test]
fn refused_commands_change_nothing() {
    let sandbox = fresh("ckks");
    let before = FILES.map(|name| read(&sandbox, name));
    let refusals = [
        (KEYGEN.into(), "`--force` replaces it"),
        (KEYGEN.replace("key.f1pk", "./key.f1sk") + " --force", "a file each"),
        (KEYGEN.replace("key.f1sk", "program.f1bin") + " --force", "also an input"),
        (KEYGEN.replace("key.f1pk", "missing/key.f1pk") + " --force", "missing/key.f1pk"),
        (KEYGEN.replace("key.f1sk", "missing/key.f1sk"), "missing/key.f1sk"),
        (ENCRYPT.replace("in.f1ct", "key.f1pk"), "also an input"),
        (ENCRYPT.replace("in.f1ct", "./inputs.json"), "also an input"),
        (ENCRYPT.replace("in.f1ct", "key.f1sk"), "holds a secret key"),
        (EXEC.replace("out.f1ct", "in.f1ct"), "also an input"),
        ("strip program.f1bin -o program.f1bin".into(), "also an input"),
        ("program.fhe -o key.f1sk".into(), "holds a secret key"),
    ];
    for (command, message) in refusals {
        call(&sandbox, &command).fails(1, message);
        assert!(FILES.map(|name| read(&sandbox, name)) == before, "{command}");
    }
    assert_eq!(std::fs::read_dir(sandbox.path(".")).unwrap().count(), FILES.len() + 1);
}

/// A program that loads `w.csv`, and other files for the compiler to read.
fn with_data() -> Sandbox {
    let sandbox = Sandbox::new();
    let text = "scheme ckks(n = 1024, security = none); param b = 0; input x: secret[2]\n\
                output y = x * load(\"w.csv\") + b";
    sandbox.write("p.fhe", text).write("other.fhe", text).write("chip.toml", "");
    for name in ["w.csv", "b.csv", "samples.csv", "other.onnx", "other.MLIR"] {
        sandbox.write(name, "0.5, 0.25");
    }
    sandbox
}

#[track_caller]
fn assert_refused(sandbox: &Sandbox, command: &str, message: &str) {
    let contents = || -> BTreeMap<PathBuf, _> {
        let paths = std::fs::read_dir(sandbox.path(".")).unwrap().map(|file| file.unwrap().path());
        paths.map(|path| (path.clone(), std::fs::read(path).ok())).collect()
    };
    let before = contents();
    call(sandbox, command).fails(1, message);
    assert!(contents() == before, "{command}");
}

#[test]
fn no_output_replaces_a_file_that_the_compiler_reads() {
    let sandbox = with_data();
    let writers = [
        "p.fhe -o",
        "p.fhe --emit=ir -o",
        "opt p.fhe -o",
        "sim p.fhe --listing",
        "sim p.fhe --listing new.csv --report",
        "sim p.fhe --trace",
        "explore p.fhe --clusters 4 --csv",
        "explore p.fhe --clusters 4 --plot",
    ];
    for writer in writers {
        for file in ["p.fhe", "w.csv", "./b.csv", "samples.csv", "chip.toml"] {
            let flags = "-D b=b.csv --calibrate x=samples.csv --arch chip.toml";
            assert_refused(&sandbox, &format!("{writer} {file} {flags}"), "also an input");
        }
    }
    assert_refused(&sandbox, "sim p.fhe --listing new --trace ./new", "a file each");
    sandbox.write("p.f1bin", "");
    assert_refused(&sandbox, "p.fhe --arch p.f1bin", "also an input");
    call(&sandbox, "p.fhe -o b.csv").ok();
}

#[test]
fn no_output_replaces_the_external_data_of_a_model() {
    let sandbox = Sandbox::new();
    for name in ["mlp.onnx", "mlp.onnx.data"] {
        sandbox.write(name, std::fs::read(repo(&format!("examples/import/{name}"))).unwrap());
    }
    assert_refused(&sandbox, "mlp.onnx --emit=array -o mlp.onnx.data", "also an input");
}

#[test]
fn no_bundle_or_key_replaces_a_source() {
    let sandbox = with_data();
    call(&sandbox, "p.fhe").ok();
    let writers = [
        "p.fhe -o",
        "strip p.f1bin -o",
        "keygen p.f1bin --secret k --public",
        "keygen p.f1bin --force --public k --secret",
    ];
    for writer in writers {
        for source in ["other.fhe", "other.onnx", "other.MLIR"] {
            assert_refused(&sandbox, &format!("{writer} {source}"), "this is a source");
        }
    }
    call(&sandbox, "p.fhe --emit=ir -o other.MLIR").ok();
}

#[cfg(unix)]
mod unix {
    use std::fs::{self, Permissions};
    use std::os::unix::fs::PermissionsExt;
    use std::process::Command;

    use super::super::DECRYPT;
    use super::*;

    #[test]
    fn a_file_is_known_under_any_name() {
        let sandbox = with_data();
        fs::hard_link(sandbox.path("w.csv"), sandbox.path("hard")).unwrap();
        for (link, target) in
            [("soft", "w.csv"), ("here", "."), ("to-new", "new"), ("p.f1bin", "other.fhe")]
        {
            std::os::unix::fs::symlink(target, sandbox.path(link)).unwrap();
        }
        for name in ["hard", "soft", "here/w.csv"] {
            assert_refused(&sandbox, &format!("p.fhe -o {name}"), "also an input");
        }
        assert_refused(&sandbox, "p.fhe", "this is a source");
        assert_refused(&sandbox, "sim p.fhe --listing new --trace to-new", "a file each");
        call(&sandbox, "sim p.fhe --listing /dev/null --trace /dev/null").ok();
    }

    #[test]
    fn only_its_owner_can_read_a_secret_key() {
        let sandbox = fresh("gsw");
        let mode = || fs::metadata(sandbox.path("key.f1sk")).unwrap().permissions().mode() & 0o777;
        assert_eq!(mode(), 0o600);
        fs::set_permissions(sandbox.path("key.f1sk"), Permissions::from_mode(0o644)).unwrap();
        call(&sandbox, &format!("{KEYGEN} --force")).ok();
        assert_eq!(mode(), 0o600);
    }

    #[test]
    fn a_write_that_runs_out_of_room_leaves_the_old_file() {
        let sandbox = fresh("ckks");
        let before = FILES.map(|name| read(&sandbox, name));
        for command in [EXEC, &format!("{KEYGEN} --force")] {
            assert_eq!(in_shell(&sandbox, &format!("ulimit -f 4; exec \"$0\" {command}")), Some(1));
            assert!(FILES.map(|name| read(&sandbox, name)) == before);
        }
        assert_eq!(fs::read_dir(sandbox.path(".")).unwrap().count(), FILES.len() + 1);
    }

    #[test]
    fn a_public_key_may_come_through_a_pipe() {
        let sandbox = fresh("bgv");
        let before = read(&sandbox, "out.f1ct");
        for command in [EXEC, ENCRYPT].map(|command| command.replace("key.f1pk", "/dev/stdin")) {
            assert_eq!(in_shell(&sandbox, &format!("cat key.f1pk | \"$0\" {command}")), Some(0));
        }
        assert!(read(&sandbox, "out.f1ct") == before);
    }

    /// The exit status of a script, in which `$0` is f1c.
    fn in_shell(sandbox: &Sandbox, script: &str) -> Option<i32> {
        let mut shell = Command::new("sh");
        shell.args(["-c", script, env!("CARGO_BIN_EXE_f1c")]).current_dir(sandbox.path("."));
        shell.output().unwrap().status.code()
    }

    #[test]
    fn a_closed_pipe_is_no_fault() {
        let (sandbox, (reader, writer)) = (fresh("gsw"), std::io::pipe().unwrap());
        drop(reader);
        let mut f1c = Command::new(env!("CARGO_BIN_EXE_f1c"));
        let output =
            f1c.args(DECRYPT.split(' ')).current_dir(sandbox.path(".")).stdout(writer).output();
        let output = output.unwrap();
        assert!(output.status.success() && output.stderr.is_empty());
    }
}
