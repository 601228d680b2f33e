//! Rows of a batch, in one run or several; columns by name; outputs in files; and `score`.

use serde_json::{Value, json};

use crate::common::{Outcome, Sandbox, max_error};

const SMALL: &str = "--scheme=ckks(n = 1024, security = none)";

/// A model of the secret `%x`, of `rows` rows of two, that returns `%y`. `T` is the type of both.
fn model(rows: &str, body: &str) -> Sandbox {
    let text =
        format!("func.func @main(%x: T {{secret.secret}}) -> T {{\n{body}\nreturn %y : T\n}}");
    let sandbox = Sandbox::new();
    sandbox.write("m.mlir", text.replace('T', &format!("tensor<{rows}x2xf32>")));
    sandbox
}

const SQUARE: &str = "%y = arith.mulf %x, %x : T";

/// Adds the first row to each.
const MIX: &str = "%y = linalg.generic {indexing_maps = [affine_map<(i, j) -> (0, j)>,
      affine_map<(i, j) -> (i, j)>]} ins(%x : T) outs(%x : T) {
    ^bb0(%first: f32, %own: f32):
      %sum = arith.addf %first, %own : f32
      linalg.yield %sum : f32
    } -> T";

/// Divides each row by the number of rows.
const BY_COUNT: &str = "%c0 = arith.constant 0 : index
    %rows = tensor.dim %x, %c0 : T
    %count = arith.index_cast %rows : index to i32
    %real = arith.sitofp %count : i32 to f32
    %all = tensor.splat %real[%rows] : T
    %y = arith.divf %x, %all : T";

fn run(sandbox: &Sandbox, line: &str) -> Outcome {
    sandbox.f1c(
        &line.split(' ').map(|word| if word == "SMALL" { SMALL } else { word }).collect::<Vec<_>>(),
    )
}

fn result(outcome: Outcome) -> Value {
    outcome.json()["outputs"]["result"].take()
}

/// Writes `count` distinct rows to `x.json`, and gives their squares.
fn write_rows(sandbox: &Sandbox, count: usize) -> Value {
    let rows: Vec<_> = (0..count).map(|at| [at as f64 / count as f64, -0.5]).collect();
    sandbox.write("x.json", json!(rows).to_string());
    json!(rows.iter().map(|row| row.map(|x| x * x)).collect::<Vec<_>>())
}

#[test]
fn an_open_batch_takes_its_rows_from_the_input() {
    let sandbox = model("?", SQUARE);
    // 16 ciphertexts of 512 slots hold 4096 rows.
    for (rows, runs) in [(3, 1), (4096, 1), (4099, 2)] {
        let squares = write_rows(&sandbox, rows);
        let all = run(&sandbox, "run m.mlir SMALL --input x=x.json --json").json();
        assert_eq!(all["runs"], runs);
        assert!(max_error(&all["outputs"]["result"], &squares) < 1e-3);
        assert_eq!(result(run(&sandbox, "eval m.mlir SMALL --input x=x.json --json")), squares);
    }
    assert_eq!(result(run(&sandbox, "eval m.mlir --input x=[0.5,1] --json")), json!([[0.25, 1.0]]));
    run(&sandbox, "eval m.mlir --input x=[[1,1,1],[1,1,1]]").fails(1, "may have any length");
}

#[test]
fn a_fixed_batch_and_a_bundle_take_several_runs() {
    for (rows, flag, runs) in [("1", "-O2", 5), ("2", "-O2", 3), ("?", "-Dx.shape=[3,2]", 2)] {
        let sandbox = model(rows, SQUARE);
        let squares = write_rows(&sandbox, 5);
        run(&sandbox, &format!("m.mlir SMALL {flag}")).ok();
        let all = run(&sandbox, "run m.f1bin --input x=x.json --json").json();
        assert_eq!(all["runs"], runs);
        assert!(max_error(&all["outputs"]["result"], &squares) < 1e-3);
    }
}

#[test]
fn rows_that_affect_each_other_are_never_parted() {
    for body in [MIX, BY_COUNT] {
        let sandbox = model("?", body);
        sandbox.write("x.json", json!(vec![[0.5, 1.0]; 8192]).to_string());
        let all = run(&sandbox, "run m.mlir SMALL -O0 --input x=[[0.5,1],[0,0]] --json").json();
        assert_eq!(all["runs"], 1);
        let last = result(run(&sandbox, "eval m.mlir SMALL --input x=x.json --json"))[8191].take();
        assert_eq!(last[1], if body == MIX { 2.0 } else { 1.0 / 8192.0 });
        // With one row, nothing shows that there could be an effect.
        run(&sandbox, "m.mlir SMALL").ok();
        run(&sandbox, "run m.f1bin --input x=x.json").fails(1, "needs shape [1, 2]");
    }
    run(&model("2", MIX), "eval m.mlir --input x=[[0,0],[0,0],[0,0]]")
        .fails(1, "needs shape [2, 2]");
}

#[test]
fn an_error_names_the_row_of_the_file() {
    let (sandbox, rows) = (model("2", SQUARE), "--input x=[[0,0],[0,0],[0,0],[0,1],[0,0]]");
    run(&sandbox, &format!("eval m.mlir -Dx.range=[0,0.5] {rows}")).fails(1, "`x`[3, 1] is 1.0");
    for command in ["eval", "run"] {
        let line = format!("{command} m.mlir SMALL -Dresult.range=[0,0.5] {rows}");
        run(&sandbox, &line).fails(1, "this is row 3 of the inputs");
    }
}

#[test]
fn a_query_may_have_fewer_rows_than_its_bundle() {
    let sandbox = model("3", SQUARE);
    run(&sandbox, "m.mlir SMALL").ok();
    run(&sandbox, "keygen m.f1bin --secret k.f1sk --public k.f1pk").ok();
    let encrypt = || run(&sandbox, "encrypt m.f1bin --public k.f1pk --input x=x.json -o in.f1ct");
    write_rows(&sandbox, 4);
    encrypt().fails(1, "-D 'x.shape=[4, 2]'");
    let squares = write_rows(&sandbox, 2);
    encrypt().fails(0, "--rows 2");
    run(&sandbox, "exec m.f1bin --public k.f1pk in.f1ct -o out.f1ct").ok();
    let decrypt =
        |flags| run(&sandbox, &format!("decrypt m.f1bin --secret k.f1sk out.f1ct {flags}"));
    assert!(max_error(&result(decrypt("--rows 2 --json")), &squares) < 1e-3);
    decrypt("--rows 4").fails(1, "batch is 3");
    decrypt("--rows 2 --output result=y.csv").ok();
    assert_eq!(std::fs::read_to_string(sandbox.path("y.csv")).unwrap().lines().count(), 2);
}

const TABLE: &str = "name,height,age,risk\n\"Doe, J.\",0.5,1,1\nRoe; R.,-1,0.25,1\n";

#[test]
fn columns_are_picked_by_name() {
    let (sandbox, squares) = (model("?", SQUARE), json!([[1.0, 0.25], [0.0625, 1.0]]));
    let read = |file: &str| run(&sandbox, &format!("eval m.mlir --json --input x={file}"));
    let german = "Patienten\n\nname;Age;height\nDoe, J.;1;0,5\nRoe;0,25;-1\n";
    for text in [TABLE, german, "# height age\n0.5 1\n-1 0.25\n"] {
        sandbox.write("t.csv", text);
        assert_eq!(result(read("t.csv:age,height")), squares, "{text}");
    }
    if cfg!(unix) {
        sandbox.write("12:30.csv", "1,0.5\n0.25,-1\n").write("12:45.csv", TABLE);
        assert_eq!(result(read("12:30.csv")), squares);
        assert_eq!(result(read("12:45.csv:age,height")), squares);
    }
    for (text, columns, message) in [
        (TABLE, "age,hieght", "did you mean `height`?"),
        (TABLE, "age,name", "line 2, column `name`: `Doe, J.` is not a number"),
        ("a,b\n1,1\n1\n", "a,b", "line 3, column `b` is empty"),
        ("a,b\n1,1\n0,5,1\n", "a,b", "line 3 has 3 cells"),
        ("a,b,a\n1,1,1\n", "a,b", "columns 1 and 3 are both called `a`"),
        ("id,a,b\n7,0,1\nTotal,0,1\n", "a,b", "line 3 looks like a total"),
    ] {
        sandbox.write("t.csv", text);
        read(&format!("t.csv:{columns}")).fails(1, message);
    }
}

#[test]
fn an_output_is_written_as_what_reads_back() {
    let sandbox = model("?", "%y = arith.addf %x, %x : T");
    let eval = |flags: &str| run(&sandbox, &format!("eval m.mlir -Dx.range=[0,255] {flags}"));
    for kind in ["npy", "csv", "json", "png"] {
        let text = eval(&format!("--input x=[[1,2],[3,4],[5,60]] --output result=y.{kind}")).ok();
        assert_eq!(text.trim(), format!("result, of shape [3, 2], is in y.{kind}"));
        let twice = result(eval(&format!("--input x=y.{kind} --json")));
        assert_eq!(twice, json!([[4.0, 8.0], [12.0, 16.0], [20.0, 240.0]]), "{kind}");
    }
    eval("--input x=y.csv --output result=y.csv").fails(1, "also an input");
    eval("--input x=y.csv --output reslut=z.csv").fails(1, "did you mean `result`?");
    eval("--input x=y.csv --output result=z.txt").fails(1, "outputs are written to");
    eval("--input x=y.csv --output result=no/z.csv").fails(1, "folder does not exist");
    eval("--input x=[1,2] --output result=z.png").fails(1, "an image has shape");
    eval("--input x=[[1,2],[3,200]] --output result=z.png").fails(0, "clipped");
}

#[test]
fn a_score_counts_what_the_fits_change() {
    // The fit of degree 1 is `x / 2` plus a constant, so it tells two negative numbers apart.
    let sandbox = Sandbox::new();
    sandbox.write("p.fhe", "scheme ckks(n = 1024, security = none)\ninput x: secret[2]\noutput y = relu(x, degree = 1)");
    sandbox.write("t.csv", "a,b,class\n1,0,0\n0,1,1\n-1,-0.5,0\n0,3,0\n");
    let line = "score p.fhe --samples x=t.csv:a,b --labels t.csv:class --encrypted 9 --json";
    let outcome = run(&sandbox, line);
    assert!(outcome.stderr.contains("ranges: 3 (from 0)"), "{}", outcome.stderr);
    let score = outcome.json();
    let counts = ["rows", "out_of_range", "agreement", "accuracy", "exact_accuracy"];
    assert_eq!(counts.map(|key| score[key].as_f64().unwrap()), [4.0, 1.0, 0.75, 0.5, 0.75]);
    let errors = [&score["fit_error"], &score["encrypted"]["error"]];
    assert!(errors[0].as_f64().unwrap() > 0.2 && max_error(errors[0], errors[1]) < 1e-3, "{score}");
    assert_eq!(score["encrypted"]["rows"], 3);
    assert_eq!(score["encrypted"]["agreement"], 2.0 / 3.0);

    sandbox.write("few.json", "[0, 1]").write("high.json", "[2, 2, 3, 3]");
    let with_labels =
        |file| run(&sandbox, &format!("score p.fhe --samples x=t.csv:a,b --labels {file}"));
    with_labels("few.json").fails(1, "2 labels, for 4 rows");
    with_labels("high.json").fails(1, "its classes are 0 to 1");
    run(&sandbox, "score p.fhe --samples x=t.csv:a").fails(1, "need shape [N, 2]");
}

#[test]
fn a_score_finds_the_rows_of_a_batch_that_break_a_promise() {
    let (sandbox, rows) = (model("3", SQUARE), "[[0,0.5],[1,0],[0.5,0],[0,0.5],[0,1]]");
    let outcome = run(
        &sandbox,
        &format!(
            "score m.mlir SMALL -Dresult.range=[0,0.5] --samples x={rows} --encrypted 2 --json"
        ),
    );
    assert!(outcome.stderr.contains("ranges: 1, 4 (from 0)"), "{}", outcome.stderr);
    let encrypted = outcome.json()["encrypted"].take();
    assert!(encrypted["rows"] == 2 && encrypted["error"].as_f64().unwrap() < 1e-3, "{encrypted}");
}
