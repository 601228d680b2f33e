//! The points at which packing could go several ways.

use std::collections::BTreeMap;

/// A kind of decision, and the place in the source where it is made. All iterations of a loop share
/// a site.
pub type Site = (&'static str, u64);

/// The decisions of one attempt. Option 0 is the one that looks best locally.
#[derive(Clone, Debug, Default)]
pub struct Choices {
    forced: BTreeMap<Site, usize>,
    /// Each site that was met, with its number of options.
    met: Vec<(Site, usize)>,
}

impl Choices {
    /// Which of `count` options to take.
    pub fn pick(&mut self, site: Site, count: usize) -> usize {
        if count > 1 && !self.met.iter().any(|(other, _)| *other == site) && self.met.len() < 64 {
            self.met.push((site, count));
        }
        self.forced.get(&site).map_or(0, |&option| option.min(count - 1))
    }

    /// Each way to change one decision, the second-best options first.
    pub fn alternatives(&self) -> Vec<(Site, usize)> {
        let options = |&(site, count): &(Site, usize)| (1..count).map(move |option| (site, option));
        let mut all: Vec<_> = self.met.iter().flat_map(options).collect();
        all.sort_by_key(|&(_, option)| option);
        all
    }

    /// The same decisions for a new attempt, but `option` at `site`.
    pub fn with(&self, site: Site, option: usize) -> Self {
        let mut forced = self.forced.clone();
        forced.insert(site, option);
        Self { forced, met: Vec::new() }
    }
}
