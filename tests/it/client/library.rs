//! The library's builder, and its steps beside the command line's.

use std::fs;
use std::path::Path;

use f1c::{Compiler, Inputs, Program, PublicKey, Query, Reply, SecretKey};

use super::{DECRYPT, ENCRYPT, EXEC, call};
use crate::common::{Sandbox, repo};

const SMALL: &str = "bgv(n = 1024, security = none)";

fn compile(body: &str) -> Program {
    Compiler::new().read_text(&format!("scheme {SMALL}; {body}")).unwrap().compile().unwrap()
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: f1c::Result<T>, message: &str) {
    let error = result.unwrap_err().to_string();
    assert!(error.contains(message) && !error.contains("--"), "{error}");
}

#[test]
fn the_library_and_the_commands_read_each_others_files() {
    let here = Sandbox::new();
    here.write("inputs.json", r#"{"x": [3, -4], "b": [1, 2]}"#);
    let program = compile("input x: secret[2]; input b: plain[2]; output y = x * x + b");
    let (secret, public) = program.keygen().unwrap();
    program.save(here.path("program.f1bin")).unwrap();
    secret.save(here.path("key.f1sk")).unwrap();
    public.save(here.path("key.f1pk")).unwrap();
    assert_refused(secret.save(here.path("key.f1sk")), "key.f1sk");

    call(&here, ENCRYPT).ok();
    let program = Program::load(here.path("program.f1bin")).unwrap();
    let public = PublicKey::load(&program, here.path("key.f1pk")).unwrap();
    let query = Query::load(&public, here.path("in.f1ct")).unwrap();
    let reply = program.execute(&public, &query, &Inputs::new().set("b", [0.0, -20.0])).unwrap();
    reply.save(here.path("out.f1ct")).unwrap();
    assert_eq!(call(&here, DECRYPT).json()["outputs"]["y"], serde_json::json!([9, -4]));

    let query = program.encrypt(&public, &Inputs::new().set("x", [5.0, 6.0])).unwrap();
    query.save(here.path("in.f1ct")).unwrap();
    call(&here, EXEC).ok();
    let secret = SecretKey::load(&program, here.path("key.f1sk")).unwrap();
    let reply = Reply::load(&secret, here.path("out.f1ct")).unwrap();
    assert_eq!(program.decrypt(&secret, &reply).unwrap()["y"], [26.0, 38.0]);
    assert_eq!(format!("{secret:#?}").replace([' ', '\n', ','], ""), "SecretKey(..)");
}

#[test]
fn keys_and_ciphertexts_serve_only_their_own_program() {
    let program = compile("input x: secret[2]; input b: plain; output y = x + b");
    let other = compile("input x: secret[4]; output y = sum(x * x)");
    let ((secret, public), (stranger, strange)) =
        (program.keygen().unwrap(), program.keygen().unwrap());
    let inputs = Inputs::new().random(1);
    let query = program.encrypt(&public, &inputs).unwrap();
    let reply = program.execute(&public, &query, &inputs).unwrap();
    assert_refused(other.encrypt(&public, &inputs), "another program");
    assert_refused(other.execute(&other.keygen().unwrap().1, &query, &inputs), "another program");
    assert_refused(other.decrypt(&secret, &reply), "another program");
    assert_refused(program.execute(&strange, &query, &inputs), "another key");
    assert_refused(program.decrypt(&stranger, &reply), "another key");
    assert_refused(
        program.execute(&public, &query, &Inputs::new()),
        "`b`, of shape [], is not given",
    );
}

#[test]
fn a_built_program_is_the_written_one() {
    let text = "scheme ckks; input x: secret[1, 4, 4] in [0, 2]\n\
                output y = tanh(avg_pool2d(x, 2)[0, 1] * [0.5, -1], degree = 5)";
    let mut net = Compiler::new().builder("ckks").unwrap();
    let x = net.secret("x", &[1, 4, 4], Some([0.0, 2.0])).unwrap();
    let w = net.constant(&[2], [0.5, -1.0]).unwrap();
    let h = net.apply("avg_pool2d(x, 2)[0, 1] * w", &[("x", &x), ("w", &w)]).unwrap();
    let y = net.apply("tanh(x, degree = 5)", &[("x", &h)]).unwrap();
    net.output("y", &y, None).unwrap();
    let results = [net.finish().unwrap(), Compiler::new().read_text(text).unwrap()].map(|source| {
        let outputs = source.eval(&Inputs::new().random(3)).unwrap();
        (outputs, source.compile().unwrap().simulate().unwrap().cycles)
    });
    assert_eq!(results[0], results[1]);
}

#[test]
fn a_builder_refuses_a_fault_and_goes_on() {
    assert_refused(Compiler::new().builder("bgv").unwrap().finish(), "no output");
    let (mut net, mut other) =
        (Compiler::new().builder(SMALL).unwrap(), Compiler::new().builder(SMALL).unwrap());
    let x = net.secret("x", &[2], Some([0.0, 300.0])).unwrap();
    assert_refused(net.secret("x", &[2], None), "declared twice");
    assert_refused(net.plain("p", &[2], Some([1.0, 0.0])), "is empty");
    assert_refused(net.plain("p", &[2], Some([0.0, f64::NAN])), "not a finite number");
    assert_refused(net.bit("b", &[2]), "needs `scheme gsw`");
    assert_refused(net.constant(&[2, 2], [1.0]), "needs 4 elements");
    assert_refused(net.apply("x + [1, 2, 3]", &[("x", &x)]), "[3]");
    assert_refused(net.apply("x + z", &[("x", &x)]), "`z` is not declared");
    assert_refused(net.apply("x +", &[("x", &x)]), "expected");
    assert_refused(other.apply("-x", &[("x", &x)]), "another builder");
    // The deepest expressions fit the stack of a test's thread.
    net.apply(&format!("{}x{}", "(".repeat(63), ")".repeat(63)), &[("x", &x)]).unwrap();
    net.apply(&format!("{}x", "-".repeat(127)), &[("x", &x)]).unwrap();
    assert_refused(net.apply(&"(".repeat(129), &[]), "at most 128 bytes");

    let y = net.apply("x * x", &[("x", &x)]).unwrap();
    net.output("y", &y, None).unwrap();
    let program = net.finish().unwrap().compile().unwrap();
    assert!(program.warnings().iter().any(|warning| warning.contains("wrap")));
}

#[test]
fn the_library_neither_prints_nor_knows_the_command_line() {
    let words = r"\b(commands|terminal|clap|indicatif|env::args\w*|process::exit|stdin|stdout|stderr)\b|\b(e?print(ln)?|dbg)!";
    let (words, root) = (regex::Regex::new(words).unwrap(), repo("src"));
    let mut found = Vec::new();
    let mut paths = vec![Path::new(&root).to_owned()];
    while let Some(path) = paths.pop() {
        let name = path.strip_prefix(&root).unwrap();
        if path.is_dir() && name != "commands" {
            paths.extend(fs::read_dir(&path).unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let text = fs::read_to_string(&path).unwrap();
            let code = text.lines().map(str::trim).filter(|line| !line.starts_with("//"));
            let knows = |line: &&str| words.is_match(line);
            found.extend(code.filter(knows).map(|line| format!("{}: {line}", name.display())));
        }
    }
    assert_eq!(
        found,
        ["lib.rs: mod commands;", "lib.rs: pub use crate::commands::{main, terminal};"]
    );
}
