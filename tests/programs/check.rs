//! What must hold of every program.

use serde_json::Value;
use tempfile::TempDir;

use crate::program::{Failure, Program, f1c, f1c_json, numbers};

pub enum Verdict {
    /// With the median, over the ops of each level, of predicted less measured noise.
    Agrees { slack_bits: Vec<f64> },
    /// Every level refused it, as its scheme line allows.
    DoesNotFit,
}

pub struct Fault {
    pub kind: &'static str,
    pub detail: String,
}

/// -O2 never looks at what -O1 would give. So it may lose a little to the chance of the schedule, or
/// in a program of a few hundred cycles, the latency of one transform.
const MOST_SLOWDOWN: f64 = 1.05;
const TRANSFORM_CYCLES: f64 = 80.0;

const LEVELS: [&str; 3] = ["-O0", "-O1", "-O2"];

pub fn check(program: &Program) -> Result<Verdict, Fault> {
    let folder = program.save();
    let meaning = match program.is_exact {
        true => f1c_json(
            &Program { scheme: "ckks".into(), ..program.clone() }.save(),
            &["eval", "--exact"],
        ),
        false => f1c_json(&folder, &["eval"]),
    };
    let meaning = meaning.map_err(|failure| fault("eval", failure))?;
    let outputs = meaning["outputs"].as_object().unwrap();
    let tolerances = match program.precision {
        Some(precision) => tolerances(&folder, outputs.values(), precision)?,
        None => vec![program.tolerance.unwrap_or(0.0); outputs.len()],
    };
    let (mut cycles, mut slack_bits) = (Vec::new(), Vec::new());
    // Past the first margin the analysis predicts nothing, so a trace would only double the time.
    let is_traced = program.tolerance.is_none();
    for level in
        LEVELS.into_iter().filter(|&level| program.only_level.is_none_or(|only| only == level))
    {
        let command = ["run", level, "--threads", "1", "--trace-noise"];
        let run = match f1c_json(&folder, &command[..4 + usize::from(is_traced)]) {
            Ok(run) => run,
            Err(failure) if program.is_constrained && cycles.is_empty() && lacks_room(&failure) => {
                continue;
            }
            Err(failure) => return Err(fault(level, failure)),
        };
        for ((name, wanted), &tolerance) in outputs.iter().zip(&tolerances) {
            let got = &run["outputs"][name];
            ensure(is_near(got, wanted, tolerance), "wrong answer", || {
                let [got, wanted] = [got, wanted].map(Value::to_string);
                format!("{level}: {name} is {got:.200}, not within {tolerance:e} of {wanted:.200}")
            })?;
        }
        let noise = &run["noise"];
        ensure(!is_traced || noise["exceeded"] == 0, "noise above its prediction", || {
            format!("{level}: {noise}")
        })?;
        slack_bits.extend(noise["median_slack_bits"].as_f64());
        cycles.push(run["stats"]["cycles"].as_u64().unwrap());
    }
    match cycles[..] {
        [] => return Ok(Verdict::DoesNotFit),
        [.., o1, o2] => ensure(
            o2 as f64 <= (MOST_SLOWDOWN * o1 as f64).max(o1 as f64 + TRANSFORM_CYCLES),
            "-O2 is slower",
            || format!("{o2} cycles against {o1}"),
        )?,
        [_] => {}
    }
    Ok(Verdict::Agrees { slack_bits })
}

fn ensure(holds: bool, kind: &'static str, detail: impl FnOnce() -> String) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err(Fault { kind, detail: detail() }) }
}

fn fault(step: &str, Failure { status, message }: Failure) -> Fault {
    let kind = if status == Some(1) { "refusal" } else { "crash" };
    let first = ["panicked", "error"].iter().find_map(|word| message.find(word));
    Fault { kind, detail: format!("{step}: {}", &message[first.unwrap_or(0)..]) }
}

fn lacks_room(failure: &Failure) -> bool {
    failure.status == Some(1) && failure.message.contains("limb")
}

fn is_near(a: &Value, b: &Value, tolerance: f64) -> bool {
    match (a, b) {
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_near(a, b, tolerance))
        }
        _ => a.as_f64().zip(b.as_f64()).is_some_and(|(a, b)| (a - b).abs() <= tolerance),
    }
}

/// What `precision` promises for each output, from its range, which must hold its true elements.
fn tolerances<'a>(
    folder: &TempDir,
    outputs: impl Iterator<Item = &'a Value>,
    precision: i32,
) -> Result<Vec<f64>, Fault> {
    let ir = f1c(folder, &["--emit=ir", "--after", "infer-ranges"]);
    let ir = ir.map_err(|failure| fault("infer-ranges", failure))?;
    let mut ranges = ir.split_once("outputs = [").unwrap().1.split("range = [").skip(1);
    let tolerance = |output| {
        let ends = ranges.next().unwrap().split_once(']').unwrap().0.split_once(", ").unwrap();
        let [lo, hi] = [ends.0, ends.1].map(|end| end.parse::<f64>().unwrap());
        let magnitude = lo.abs().max(hi.abs()).max(1.0);
        let allowed = lo - 1e-9 * magnitude..=hi + 1e-9 * magnitude;
        let outside = numbers(output).into_iter().find(|x| !allowed.contains(x));
        ensure(outside.is_none(), "wrong range", || format!("{outside:?} is not in [{lo}, {hi}]"))?;
        Ok(magnitude * 0.5f64.powi(precision))
    };
    outputs.map(tolerance).collect()
}
