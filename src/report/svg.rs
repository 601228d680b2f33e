//! The pieces that the plots are made of. Every text that goes in is escaped.

use std::fmt::{self, Display, Write};

pub const INK: &str = "#1f2933";
pub const MUTED: &str = "#616e7c";
pub const GRID: &str = "#e4e7eb";
pub const GREY: &str = "#9aa5b1";

/// Colours that stay apart for most colour-blind readers.
pub const BLUE: &str = "#0072b2";
pub const SKY: &str = "#56b4e9";
pub const ORANGE: &str = "#e69f00";
pub const RED: &str = "#d55e00";
pub const GREEN: &str = "#009e73";
pub const PINK: &str = "#cc79a7";

/// Roughly, of a character in a wide font.
pub const LETTER_WIDTH: f64 = 7.0;

const BARS_WIDTH: f64 = 460.0;

/// `text` as it must be written in HTML or SVG to remain text.
pub fn escape(text: &str) -> impl Display {
    fmt::from_fn(move |f| {
        text.chars().try_for_each(|character| match character {
            '&' | '<' | '>' | '"' | '\'' => write!(f, "&#{};", u32::from(character)),
            '\t' => f.write_char('\t'),
            _ if character.is_control() => f.write_char(' '),
            _ => f.write_char(character),
        })
    })
}

/// Which end of a text lies at its position.
#[derive(Clone, Copy)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

/// A picture under construction. It displays as a whole SVG element.
pub struct Svg {
    text: String,
}

impl Svg {
    pub fn new(width: f64, height: f64, description: &str) -> Self {
        let mut svg = Self { text: String::new() };
        svg.put(format_args!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" role="img" aria-label="{}" font-family="system-ui, sans-serif" font-size="12">"#,
            escape(description)
        ));
        svg.rect((0.0, 0.0), (width, height), "white", "");
        svg
    }

    /// A rectangle, which shows `tip` under the pointer.
    pub fn rect(&mut self, (x, y): (f64, f64), (width, height): (f64, f64), fill: &str, tip: &str) {
        let shape = format!(r#"x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}""#);
        self.shape("rect", &shape, fill, tip);
    }

    /// A disc, which shows `tip` under the pointer.
    pub fn dot(&mut self, (x, y): (f64, f64), radius: f64, fill: &str, tip: &str) {
        self.shape("circle", &format!(r#"cx="{x:.1}" cy="{y:.1}" r="{radius}""#), fill, tip);
    }

    pub fn polygon(&mut self, points: impl IntoIterator<Item = (f64, f64)>, fill: &str) {
        self.shape("polygon", &format!(r#"points="{}""#, path(points)), fill, "");
    }

    pub fn line(&mut self, points: impl IntoIterator<Item = (f64, f64)>, stroke: &str) {
        self.put(format_args!(
            r#"<polyline points="{}" fill="none" stroke="{stroke}"/>"#,
            path(points)
        ));
    }

    /// One line of text, centred on `y`.
    pub fn text(&mut self, (x, y): (f64, f64), anchor: Anchor, fill: &str, text: &str) {
        let (anchor, y) = (["start", "middle", "end"][anchor as usize], y + 4.0);
        self.put(format_args!(
            r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}" fill="{fill}" pointer-events="none">{}</text>"#,
            escape(text)
        ));
    }

    fn shape(&mut self, tag: &str, geometry: &str, fill: &str, tip: &str) {
        self.put(format_args!(r#"<{tag} {geometry} fill="{fill}""#));
        match tip {
            "" => self.put("/>"),
            tip => self.put(format_args!("><title>{}</title></{tag}>", escape(tip))),
        }
    }

    fn put(&mut self, markup: impl Display) {
        self.text += &markup.to_string();
    }
}

impl Display for Svg {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}</svg>", self.text)
    }
}

fn path(points: impl IntoIterator<Item = (f64, f64)>) -> String {
    let mut points: Vec<_> = points.into_iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
    points.dedup();
    points.join(" ")
}

/// At most eight round numbers, from 0 to no more than `max`.
pub fn ticks(max: f64) -> impl Iterator<Item = f64> {
    let power = 10f64.powf((max / 7.0).log10().floor());
    let step =
        [1.0, 2.0, 5.0].map(|digit| digit * power).into_iter().find(|step| max / step <= 7.0);
    let step = step.unwrap_or(10.0 * power);
    (0..8).map(move |index| f64::from(index) * step).filter(move |&tick| tick <= max)
}

/// One labelled bar.
pub struct Bar<'a> {
    pub label: &'a str,
    pub value: f64,
    pub caption: String,
    pub colour: &'a str,
}

/// Horizontal bars on one scale.
pub fn bars(description: &str, bars: &[Bar]) -> Svg {
    let letters = |bar: &Bar| (bar.label.chars().count(), bar.caption.chars().count());
    let (label, caption) =
        bars.iter().map(letters).fold((0, 0), |most, own| (most.0.max(own.0), most.1.max(own.1)));
    let left = LETTER_WIDTH * label as f64 + 12.0;
    let (span, row) = (BARS_WIDTH - left - LETTER_WIDTH * caption as f64 - 16.0, 22.0);
    let longest = bars.iter().map(|bar| bar.value).fold(f64::MIN_POSITIVE, f64::max);
    let mut svg = Svg::new(BARS_WIDTH, row * bars.len() as f64, description);
    for (bar, index) in bars.iter().zip(0..) {
        let (y, width) = (row * (f64::from(index) + 0.5), span * bar.value / longest);
        svg.text((left - 8.0, y), Anchor::End, INK, bar.label);
        svg.rect((left, y - 7.0), (width, 14.0), bar.colour, "");
        svg.text((left + width + 6.0, y), Anchor::Start, MUTED, &bar.caption);
    }
    svg
}
