//! No command loses a file that it was not told to replace.

use super::{ENCRYPT, EXEC, KEYGEN, call, fresh, read};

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

#[cfg(unix)]
mod unix {
    use std::fs::{self, Permissions};
    use std::os::unix::fs::PermissionsExt;
    use std::process::Command;

    use super::super::DECRYPT;
    use super::*;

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
        let before = read(&sandbox, "out.f1ct");
        let script = format!("ulimit -f 1; exec \"$0\" {EXEC}");
        let mut shell = Command::new("sh");
        shell.args(["-c", &script, env!("CARGO_BIN_EXE_f1c")]).current_dir(sandbox.path("."));
        assert_eq!(shell.output().unwrap().status.code(), Some(1));
        assert!(read(&sandbox, "out.f1ct") == before);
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
