//! The families of `benchmarks/forms`: each program in several spellings, and at several sizes.
//!
//! A family has the `param`s `n` and `form`, and its second line lists five values of `n`: the
//! least, an odd one, two neighbours, and one that has a hundred times the elements of the least.

use std::time::Instant;

use f1c::internal::report::{count, significant};
use f1c::{Compiler, Inputs};

use crate::Result;
use crate::bench::{Bench, Decrypt, SEED, announce, largest_error};
use crate::markdown::{Table, ratio};
use crate::programs::{self, Program};

/// The folder, as seen from `examples`.
pub const FOLDER: &str = "../benchmarks/forms";

/// Where the two neighbours are among the sizes.
const NEIGHBOURS: [usize; 2] = [2, 3];

/// The spellings of a family at one size.
struct Size {
    least_cycles: u64,
    most_cycles: u64,
    most_seconds: f64,
    has_warning: bool,
}

pub fn table(bench: &Bench) -> Result<String> {
    let caption = "Cycles of the slowest spelling at each size, at -O2. The spread is that over the \
                   fastest, at the size where they differ most. The steps are from the third size to \
                   the fourth.";
    let headings = [
        "family",
        "spellings",
        "sizes",
        "cycles",
        "spread",
        "step in cycles",
        "step in compile time",
        "longest compile, s",
        "warns",
    ];
    let mut table = Table::new("Spellings and sizes", caption, &headings);
    for family in programs::in_folder(FOLDER)?.iter().filter(|each| bench.includes(&each.name)) {
        let text = std::fs::read_to_string(&family.path)?;
        let sizes = text.lines().find_map(|line| line.strip_prefix("# sizes:"));
        let sizes: Vec<_> = sizes.unwrap_or_default().split_whitespace().collect();
        if sizes.len() <= NEIGHBOURS[1] {
            return Err(format!("{} lists too few sizes", family.path.display()).into());
        }
        let forms = text.matches("if form ==").count();
        let all = sizes.iter().map(|n| measure(bench, family, n, forms));
        let all = all.collect::<Result<Vec<_>>>()?;
        let most = |of: fn(&Size) -> f64| all.iter().map(of).fold(0.0, f64::max);
        let [below, above] = NEIGHBOURS.map(|at| &all[at]);
        let cycles: Vec<_> = all.iter().map(|size| count(size.most_cycles)).collect();
        let cells = [
            forms.to_string(),
            sizes.join(" / "),
            cycles.join(" / "),
            ratio(most(|size| size.most_cycles as f64 / size.least_cycles as f64)),
            ratio(above.most_cycles as f64 / below.most_cycles as f64),
            ratio(above.most_seconds / below.most_seconds),
            significant(most(|size| size.most_seconds)),
            if all.iter().any(|size| size.has_warning) { "yes" } else { "no" }.into(),
        ];
        table.row(&family.name, cells);
    }
    Ok(table.finish())
}

/// Compiles each spelling. Under encryption it must give what the first one means, to the tolerance
/// that the compiler promises.
fn measure(bench: &Bench, family: &Program, n: &str, forms: usize) -> Result<Size> {
    let step = format!("{} n={n}", family.name);
    let _spinner = announce(&step);
    let read = |form: usize| Compiler::new().define("n", n).define("form", form).read(&family.path);
    let inputs = Inputs::new().random(SEED);
    let expected = read(0)?.eval(&inputs)?;
    let mut size =
        Size { least_cycles: u64::MAX, most_cycles: 0, most_seconds: 0.0, has_warning: false };
    for form in 0..forms {
        let start = Instant::now();
        let program = read(form)?.compile()?;
        size.most_seconds = size.most_seconds.max(start.elapsed().as_secs_f64());
        size.has_warning |= program.warnings().iter().any(|text| text.contains("for each element"));
        let stats = if bench.decrypt == Decrypt::None {
            program.simulate()?
        } else {
            let (outputs, stats) = program.run(&inputs)?;
            let error = largest_error(&outputs, &expected);
            if error.is_nan() || error > program.tolerance("y").unwrap_or(0.0) {
                return Err(format!("{step} form={form}: the result is off by {error}").into());
            }
            stats
        };
        size.least_cycles = size.least_cycles.min(stats.cycles);
        size.most_cycles = size.most_cycles.max(stats.cycles);
    }
    Ok(size)
}
