//! Ops on constants, in their own types. `mlir-opt` gives the same numbers, where it folds the op.

use super::evaluate;

/// Each line of `steps` is an op. The result of line 0 is `%0`, and so on; the last is returned.
fn program(steps: &str) -> String {
    let steps = steps.replace("const ", "arith.constant ");
    let lines: Vec<_> = (0..).zip(steps.split(';')).map(|(i, op)| format!("%{i} = {op}")).collect();
    let (body, last) = (lines.join("\n"), lines.len() - 1);
    format!("func.func @main(%x: f32 {{secret.secret}}) {{\n{body}\nreturn %{last}\n}}\n")
}

#[track_caller]
fn check(rows: &[(&str, &[f64])]) {
    for (steps, expected) in rows {
        let found = evaluate(&program(steps)).map_err(|error| error.to_string());
        assert_eq!(found.as_deref(), Ok(*expected), "{steps}");
    }
}

#[test]
fn a_literal_is_a_pattern_of_bits() {
    check(&[
        ("const 200 : i8", &[-56.]),
        ("const -0x10 : i32", &[-16.]),
        ("const - 5", &[-5.]),
        ("const 0xF : i4", &[-1.]),
        ("const -1 : i1", &[1.]),
        ("const dense<200> : tensor<1xui8>", &[200.]),
        ("const dense<[0xFFF, // twelve ones\n -0x1]> : tensor<2xi12>", &[-1., -1.]),
        (r#"const dense<"0x0F07"> : tensor<2xi4>"#, &[-1., 7.]),
        (r#"const dense<"0x05"> : tensor<3xi1>"#, &[1., 0., 1.]),
        ("const 0.1 : f16", &[1638. / 16384.]),
        ("const 257.0 : bf16", &[256.]),
    ]);
    let text = program("const dense_resource\n<blob> : tensor<2xf32>") + super::RESOURCES;
    assert_eq!(evaluate(&text).unwrap(), [1., 2.]);
}

#[test]
fn each_cast_says_how_it_reads_the_bits() {
    check(&[
        ("const -56 : i8; arith.extui %0 : i8 to i32", &[200.]),
        ("const 200 : i8; arith.extsi %0 : i8 to i32", &[-56.]),
        ("const true; arith.extsi %0 : i1 to i32", &[-1.]),
        ("const true; arith.sitofp %0 : i1 to f32", &[-1.]),
        ("const -1 : i32; arith.uitofp %0 : i32 to f32", &[4294967296.]),
        ("const -1 : i8; arith.index_castui %0 : i8 to index", &[255.]),
        ("const 456 : i32; arith.trunci %0 : i32 to i8", &[-56.]),
        ("const -2.75 : f32; arith.fptosi %0 : f32 to i8", &[-2.]),
        ("const 200.5 : f32; arith.fptoui %0 : f32 to i8", &[-56.]),
        ("const 1.0 : f16; arith.bitcast %0 : f16 to i16", &[15360.]),
        ("const 2051.0 : f32; arith.truncf %0 : f32 to f16", &[2052.]),
        ("const 2051.0 : f32; arith.truncf %0 downward : f32 to f16", &[2050.]),
    ]);
}

#[test]
fn integer_ops_wrap_at_their_width() {
    let lowest_bit = "const 0x7FFFFFFFFFFFFFFF : i64; arith.muli %0, %0 : i64";
    check(&[
        ("const 100 : i8; arith.addi %0, %0 : i8", &[-56.]),
        ("const true; arith.addi %0, %0 : i1", &[0.]),
        (lowest_bit, &[1.]),
        ("const -1 : i4; const 2 : i4; arith.divui %0, %1 : i4", &[7.]),
        ("const -1 : i4; const 2 : i4; arith.ceildivui %0, %1 : i4", &[-8.]),
        ("const -7 : i8; const 2 : i8; arith.ceildivsi %0, %1 : i8", &[-3.]),
        ("const -7 : i8; const 2 : i8; arith.floordivsi %0, %1 : i8", &[-4.]),
        ("const -1 : i12; const 4 : i12; arith.shrui %0, %1 : i12", &[255.]),
        ("const 3 : i8; const 6 : i8; arith.shli %0, %1 : i8", &[-64.]),
        ("const -1 : i8; const 1 : i8; arith.maxui %0, %1 : i8", &[-1.]),
        ("const 255 : i8; const -1 : i8; arith.cmpi eq, %0, %1 : i8", &[1.]),
        ("const 200 : i8; const 1 : i8; arith.cmpi slt, %0, %1 : i8", &[1.]),
        ("const -1 : i8; const 1 : i8; arith.cmpi ult, %0, %1 : i8", &[0.]),
        ("const 3 : i8; const 5 : i8; math.ipowi %0, %1 : i8", &[-13.]),
        ("const 2 : i8; const -1 : i8; math.ipowi %0, %1 : i8", &[0.]),
        ("const 1 : i13; math.ctlz %0 : i13", &[12.]),
    ]);
}

#[test]
fn float_ops_round_to_their_type() {
    let nan = "const 0x7FC00000 : f32; const 1.0 : f32";
    check(&[
        ("const 0.7 : f32; const 10.0 : f32; arith.mulf %0, %1 : f32; math.floor %2 : f32", &[7.]),
        ("const 1.0 : f32; const 2.0 : f32; arith.cmpf olt, %0, %1 : f32", &[1.]),
        (&format!("{nan}; arith.cmpf one, %0, %1 : f32"), &[0.]),
        (&format!("{nan}; arith.cmpf une, %0, %1 : f32"), &[1.]),
        (&format!("{nan}; arith.maxnumf %0, %1 : f32"), &[1.]),
        ("const 2.0 : f32; const true; math.fpowi %0, %1 : f32, i1", &[0.5]),
    ]);
}

#[test]
fn linalg_casts_its_operands_to_the_type_of_outs() {
    let operands = "const dense<[200, 1]> : tensor<2xi8>; tensor.empty() : tensor<2xi32>";
    let copy = |cast| {
        format!("{operands}; linalg.copy {cast} ins(%0 : tensor<2xi8>) outs(%1 : tensor<2xi32>)")
    };
    let matmul = |cast, out| {
        format!(
            "const dense<-2> : tensor<1x1xi8>; const dense<0> : tensor<1x1x{out}>;
             linalg.matmul {cast} ins(%0, %0 : tensor<1x1xi8>, tensor<1x1xi8>)
                 outs(%1 : tensor<1x1x{out}>)"
        )
    };
    let unsigned = "{cast = #linalg.type_fn<cast_unsigned>}";
    check(&[
        (&copy(""), &[-56., 1.]),
        (&copy(unsigned), &[200., 1.]),
        (&matmul("", "i32"), &[4.]),
        (&matmul(unsigned, "i32"), &[64516.]),
        (&matmul(unsigned, "i16"), &[-1020.]),
        (
            "const dense<-2.5> : tensor<1xf32>; tensor.empty() : tensor<1xi8>;
             linalg.copy ins(%0 : tensor<1xf32>) outs(%1 : tensor<1xi8>)",
            &[-2.],
        ),
    ]);
}

#[test]
fn a_loop_takes_its_bounds_from_maps() {
    let sum = |head: &str| {
        format!(
            "const 3 : index; const 0 : index; {head} iter_args(%sum = %1) -> index {{
               %next = arith.addi %sum, %i : index
               affine.yield %next : index
             }}"
        )
    };
    let (start, ends) = ("affine_map<(d) -> (d - 1)>(%0)", "affine_map<()[n] -> (n * 2, 5)>()[%0]");
    let mixed = "affine_map<(d)[n] -> (-d floordiv 2 + (d + n) ceildiv 4 * 10 - -n mod 5)>";
    check(&[
        (&sum(&format!("affine.for %i = {start} to 0x6")), &[14.]),
        (&sum(&format!("affine.for %i = max {start} to min {ends} step 2")), &[6.]),
        (&format!("const 3 : index; affine.apply {mixed}(%0)[%0]"), &[16.]),
        (
            "const 126 : i8; const 130 : i8; const 3 : i8;
             scf.for unsigned %i = %0 to %1 step %2 iter_args(%last = %0) -> i8 : i8 {
               scf.yield %i : i8
             }",
            &[-127.],
        ),
    ]);
}

#[test]
fn what_is_undefined_is_refused() {
    for (steps, message) in [
        ("const 256 : i8", "expected a signless 8-bit integer"),
        ("const 0x10000 : f16", "expected a float"),
        ("const 0 : i8; arith.divui %0, %0 : i8", "undefined for 0 and 0"),
        ("const -128 : i8; const -1 : i8; arith.divsi %0, %1 : i8", "undefined for -128 and -1"),
        ("const 8 : i8; arith.shli %0, %0 : i8", "undefined"),
        ("const 128.0 : f32; arith.fptosi %0 : f32 to i8", "undefined as a signed 8-bit"),
        ("arith.fptosi %x : f32 to i8", "must be known at compile time"),
        ("affine.apply affine_map<() -> (1 mod 0)>()", "positive divisors"),
    ] {
        let error = evaluate(&program(steps)).expect_err(steps).to_string();
        assert!(error.contains(message), "no `{message}` in\n{error}");
    }
}
