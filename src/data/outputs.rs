//! A program's outputs, as JSON and as text.

use f1c_passes::array::Interval;
use f1c_target::interface::{Interface, Labels, Output};
use serde_json::Value;

/// The object that maps each output's name to nested lists. BGV elements may be any representatives.
/// Those of an output with labels are what [`Labels::number`] gave.
pub fn outputs_json(interface: &Interface, arrays: &[impl AsRef<[f64]>]) -> Value {
    let entry = |(output, array): (&Output, &[f64])| {
        let number = |x: f64| match (&output.labels, interface.params.t) {
            (Some(Labels::Names(names)), _) => Value::from(names[x as usize].as_str()),
            (Some(_), _) => Value::from(x as i64),
            (None, 0) => Value::from(printed(x, output, 0)),
            (None, t) => Value::from(printed(x, output, t) as i64),
        };
        (output.name.clone(), nested(array, &output.shape, &number))
    };
    interface.outputs.iter().zip(arrays.iter().map(AsRef::as_ref)).map(entry).collect()
}

/// The object that maps each output's name to its largest absolute error, which is 0 modulo `t`.
pub fn tolerances_json(interface: &Interface) -> Value {
    let entry = |output: &Output| (output.name.clone(), output.reported_tolerance());
    interface.outputs.iter().map(entry).collect()
}

/// A line `name = [...]` for each output, and a line for each row of a matrix. An output with a
/// tolerance shows one digit more than that makes certain, and then `± tolerance`.
pub fn outputs_text(interface: &Interface, arrays: &[impl AsRef<[f64]>]) -> String {
    let json = outputs_json(interface, arrays);
    let line = |output: &Output| {
        let (name, tolerance) = (&output.name, output.reported_tolerance());
        let elements = |decimals| text(&json[name], decimals, name.chars().count() + 3);
        if tolerance <= 0.0 {
            return format!("{name} = {}", elements(None));
        }
        let decimals = (-tolerance.log10()).ceil().max(0.0) as usize + 1;
        // Rounded up, so that the printed bound holds too.
        let unit = 10f64.powi(-(decimals as i32));
        let bound = (tolerance / unit).ceil() * unit;
        format!("{name} = {} ± {bound:.decimals$}", elements(Some(decimals)))
    };
    interface.outputs.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// The `t` integers that stand for an output's residues: its range, and those nearest to it.
pub fn printed_integers(output: &Output, t: u32) -> Interval {
    let least = least_printed(output, t);
    Interval { lo: least as f64, hi: (least + i128::from(t) - 1) as f64 }
}

fn least_printed(output: &Output, t: u32) -> i128 {
    let (lo, hi) = output.range.unwrap_or((0.0, 0.0));
    let spare = (i128::from(t) - 1 - (hi as i128 - lo as i128)).max(0);
    lo as i128 - spare / 2
}

/// The number that is printed for an element `x` of `output`: unless `t` is 0, its representative.
pub fn printed(x: f64, output: &Output, t: u32) -> f64 {
    if t == 0 {
        return x + 0.0;
    }
    let least = least_printed(output, t);
    (least + (x as i128 - least).rem_euclid(t.into())) as f64
}

fn nested(data: &[f64], shape: &[usize], number: &impl Fn(f64) -> Value) -> Value {
    let Some((_, rest)) = shape.split_first() else { return number(data[0]) };
    data.chunks(rest.iter().product()).map(|row| nested(row, rest, number)).collect()
}

fn text(value: &Value, decimals: Option<usize>, indent: usize) -> String {
    match (value, decimals.zip(value.as_f64())) {
        (Value::Array(items), _) => {
            let has_rows = items.first().is_some_and(Value::is_array);
            let separator = if has_rows { format!(",\n{:indent$} ", "") } else { ", ".into() };
            let items: Vec<_> = items.iter().map(|item| text(item, decimals, indent + 1)).collect();
            format!("[{}]", items.join(&separator))
        }
        (_, Some((decimals, x))) => format!("{x:.decimals$}"),
        // JSON escapes only the first 32 control characters.
        (Value::String(_), _) => value.to_string().replace(char::is_control, "\u{fffd}"),
        _ => value.to_string(),
    }
}
