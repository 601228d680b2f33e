//! How a pass leaves a decision to the tuner.

use f1c_dialects::Settings;

/// A point at which a pass could go several ways.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Decision {
    /// The name of the setting that decides it.
    pub name: String,
    pub options: usize,
    pub taken: usize,
    /// Whether the other options are only for a program that does not fit.
    pub is_fallback: bool,
}

/// The settings of one run of a pass, and the decisions that it has met so far.
#[derive(Clone, Debug, Default)]
pub struct Decisions {
    pub settings: Settings,
    pub met: Vec<Decision>,
}

impl Decisions {
    /// Which of `options` options to take. That is 0, the pass's own best guess, unless the setting
    /// `name` says otherwise.
    pub fn choose(&mut self, name: impl Into<String>, options: usize) -> usize {
        if options < 2 {
            return 0;
        }
        let name = name.into();
        let taken = self.settings.get(&name).unwrap_or(0).min(options - 1);
        self.met.push(Decision { name, options, taken, is_fallback: false });
        taken
    }

    /// The same, but the tuner goes on to the later options only if the program does not fit.
    pub fn fall_back(&mut self, name: &str, options: usize) -> usize {
        let taken = self.settings.get(name).unwrap_or(0).min(options - 1);
        self.met.push(Decision { name: name.into(), options, taken, is_fallback: true });
        taken
    }

    /// The setting `name`, whose values the tuner knows without being offered them.
    pub fn value(&mut self, name: &str) -> Option<usize> {
        let taken = self.settings.get(name)?;
        self.met.push(Decision { name: name.into(), options: 0, taken, is_fallback: false });
        Some(taken)
    }
}
