//! The plot of a run over time: its limits, the use of each resource, and what fills the chip.

use f1c_chip::{Limit, Profile, Resource, Sample, Stats, Usage};

use super::svg::{self, Anchor, BLUE, GREEN, GREY, GRID, INK, MUTED, ORANGE, PINK, RED, SKY, Svg};
use super::text::{count, duration, percent};

const WIDTH: f64 = 960.0;
const LEFT: f64 = 134.0;
const SPAN: f64 = 776.0;
const ROW: f64 = 26.0;
const GAP: f64 = 5.0;
const SCRATCHPAD_HEIGHT: f64 = 64.0;

const CONTENTS: [(&str, &str); 3] = [("hints", BLUE), ("inputs", ORANGE), ("intermediates", GREEN)];

pub(super) fn colour(resource: Resource) -> &'static str {
    match resource {
        Resource::Memory => RED,
        Resource::Fill | Resource::Spill | Resource::Move => ORANGE,
        Resource::Unit(_) => BLUE,
        Resource::RegisterPorts | Resource::BankPorts => GREEN,
    }
}

pub(super) fn limit_colour(limit: Limit) -> &'static str {
    match limit {
        Limit::Saturated(resource) => colour(resource),
        Limit::Uneven(_) => SKY,
        Limit::Registers => PINK,
        Limit::Dependences => GREY,
    }
}

/// Strips that share one axis of time. Each is full when its resource is.
pub(super) fn timeline(stats: &Stats, profile: &Profile) -> Svg {
    let height = (Resource::ALL.len() + 2) as f64 * (ROW + GAP) + SCRATCHPAD_HEIGHT + 26.0;
    let svg = Svg::new(WIDTH, height, "Use of each resource over time");
    let mut plot = Plot { svg, samples: &profile.samples, cycles: stats.cycles.max(1), top: 0.0 };
    plot.limits(profile);
    for resource in Resource::ALL {
        plot.strip(resource.label(), colour(resource), &|usage| usage.busy[resource]);
    }
    plot.strip("registers in use", PINK, &|usage| usage.registers);
    plot.scratchpad();
    plot.axis(stats.time_ms);
    plot.svg
}

struct Plot<'a> {
    svg: Svg,
    samples: &'a [Sample],
    cycles: u64,
    /// Of the next strip.
    top: f64,
}

impl Plot<'_> {
    fn x(&self, cycle: u64) -> f64 {
        LEFT + SPAN * cycle as f64 / self.cycles as f64
    }

    fn label(&mut self, y: f64, colour: &str, text: &str) {
        self.svg.text((LEFT - 8.0, self.top + y), Anchor::End, colour, text);
    }

    fn limits(&mut self, profile: &Profile) {
        self.label(ROW / 2.0, INK, "mostly limited by");
        for stretch in &profile.stretches {
            let (start, end, name) =
                (stretch.cycles.start, stretch.cycles.end, stretch.limit.to_string());
            let (x, width) = (self.x(start), self.x(end) - self.x(start));
            let tip = format!("{name}: cycles {} to {}", count(start), count(end));
            self.svg.rect(
                (x, self.top),
                ((width - 1.0).max(0.5), ROW),
                limit_colour(stretch.limit),
                &tip,
            );
            if width > svg::LETTER_WIDTH * (name.len() + 1) as f64 {
                self.svg.text(
                    (x + width / 2.0, self.top + ROW / 2.0),
                    Anchor::Middle,
                    "white",
                    &name,
                );
            }
        }
        self.top += ROW + GAP;
    }

    fn strip(&mut self, label: &str, colour: &str, share: &dyn Fn(&Usage) -> f64) {
        self.label(ROW / 2.0, INK, label);
        self.svg.rect((LEFT, self.top), (SPAN, ROW), GRID, "");
        self.area(ROW, colour, share);
        self.mean(ROW / 2.0, MUTED, share);
        self.top += ROW + GAP;
    }

    fn scratchpad(&mut self) {
        let line = SCRATCHPAD_HEIGHT / 4.0;
        self.label(line / 2.0, INK, "scratchpad holds");
        self.svg.rect((LEFT, self.top), (SPAN, SCRATCHPAD_HEIGHT), GRID, "");
        for (kind, (name, colour)) in CONTENTS.into_iter().enumerate().rev() {
            let y = SCRATCHPAD_HEIGHT - line * (kind as f64 + 0.5);
            self.area(SCRATCHPAD_HEIGHT, colour, &|usage| usage.scratchpad[..=kind].iter().sum());
            self.label(y, colour, name);
            self.mean(y, colour, &|usage| usage.scratchpad[kind]);
        }
        self.top += SCRATCHPAD_HEIGHT;
    }

    fn area(&mut self, height: f64, colour: &str, share: &dyn Fn(&Usage) -> f64) {
        let base = self.top + height;
        let steps = self.samples.iter().flat_map(|sample| {
            let y = base - height * share(&sample.usage).min(1.0);
            [(self.x(sample.cycles.start), y), (self.x(sample.cycles.end), y)]
        });
        let outline: Vec<_> = steps.chain([(LEFT + SPAN, base), (LEFT, base)]).collect();
        self.svg.polygon(outline, colour);
    }

    fn mean(&mut self, y: f64, colour: &str, share: &dyn Fn(&Usage) -> f64) {
        let used = self.samples.iter().map(|sample| share(&sample.usage) * sample.length() as f64);
        let text = percent(used.sum(), self.cycles as f64);
        self.svg.text((WIDTH - 8.0, self.top + y), Anchor::End, colour, &text);
    }

    fn axis(&mut self, time_ms: f64) {
        for tick in svg::ticks(time_ms) {
            let x = LEFT + SPAN * tick / time_ms;
            self.svg.line([(x, self.top), (x, self.top + 5.0)], MUTED);
            let label = if tick > 0.0 { duration(tick) } else { "0".into() };
            self.svg.text((x, self.top + 15.0), Anchor::Middle, MUTED, &label);
        }
    }
}
