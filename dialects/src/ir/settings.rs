//! The settings under which the passes made a module.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// A number for each of some names. It is written `"ring=8192 diagonalize=2"`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Settings(BTreeMap<String, usize>);

impl Settings {
    pub fn get(&self, name: &str) -> Option<usize> {
        self.0.get(name).copied()
    }

    pub fn set(&mut self, name: &str, value: usize) {
        self.0.insert(name.into(), value);
    }
}

impl TryFrom<String> for Settings {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let setting = |word: &str| {
            let parsed = word.split_once('=').and_then(|(name, value)| {
                let value = value.parse().ok()?;
                Some((name.to_owned(), value))
            });
            parsed.ok_or_else(|| format!("`{word}` is not a setting, such as `ring=8192`"))
        };
        text.split_whitespace().map(setting).collect::<Result<_, _>>().map(Self)
    }
}

impl From<Settings> for String {
    fn from(settings: Settings) -> Self {
        let words = settings.0.iter().map(|(name, value)| format!("{name}={value}"));
        words.collect::<Vec<_>>().join(" ")
    }
}
