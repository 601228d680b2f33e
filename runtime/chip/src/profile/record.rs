//! One replay that measures the use of each resource, by time, by site and by origin.

use std::convert::Infallible;
use std::ops::Range;

use f1c_target::bundle::Code;
use f1c_target::isa::Component;
use f1c_target::memory::Content;
use f1c_target::source::{Phase, Sources};
use rustc_hash::FxHashMap;

use super::series::Series;
use super::{Line, Usage};
use crate::Checked;
use crate::instruction::{Issue, Place, Work};
use crate::resource::{ByResource, Resource};
use crate::timeline::{Observer, Places, replay};

const MAX_PERIODS: u64 = 384;

/// A period holds at least this many streams end to end, or its use would be mere noise.
const MIN_PERIOD_STREAMS: u64 = 4;

/// The number of the origin of instructions that have no place in the source.
pub(super) const NO_ORIGIN: usize = 0;

pub(super) struct Recording {
    pub origins: Vec<Origin>,
    /// For each origin, the cycles from its first compute instruction to the end of its last.
    pub computing: Vec<Option<Range<u64>>>,
    pub periods: Vec<Period>,
}

/// What an instruction is charged to.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Origin {
    pub line: Option<Line>,
    pub bootstrap: Option<(u32, Phase)>,
}

pub(super) struct Period {
    pub cycles: Range<u64>,
    pub usage: Usage,
    pub activities: Vec<Activity>,
}

/// The streams that one origin issues in one period.
pub(super) struct Activity {
    pub origin: usize,
    pub streams: ByResource<u64>,
}

/// What a slot holds, in the order of [`Usage::scratchpad`].
#[derive(Clone, Copy, Default)]
enum Kind {
    Hint,
    Input,
    #[default]
    Intermediate,
}

#[derive(Clone, Copy, Default)]
struct Held {
    kind: Kind,
    landed: u64,
    last_read: u64,
}

struct Recorder<'a> {
    code: &'a Code,
    cycles: u64,
    period_bits: u32,
    hold: ByResource<u64>,
    /// For each resource, a series for each cluster or bank; one for the memory.
    sites: ByResource<Vec<Series>>,
    registers: Series,
    scratchpad: [Series; 3],
    places: Places<Held>,
    origin_of_loc: Vec<usize>,
    computing: Vec<Option<Range<u64>>>,
    /// For each origin, the period in which it last issued, and its place among those activities.
    latest: Vec<(usize, usize)>,
    activities: Vec<Vec<Activity>>,
}

pub(super) fn record(checked: &Checked) -> Recording {
    let (origins, origin_of_loc) = number_origins(&checked.code.sources);
    let mut recorder = Recorder::new(checked, origins.len(), origin_of_loc);
    let Ok(()) = replay(checked.code, checked.words(), &mut recorder);
    let held: Vec<_> = recorder
        .places
        .iter()
        .map(|(place, &held)| (place, held))
        .filter(|(_, held)| held.last_read > 0)
        .collect();
    held.into_iter().for_each(|(place, held)| recorder.vacate(place, held));
    let computing = std::mem::take(&mut recorder.computing);
    Recording { origins, computing, periods: recorder.periods(checked.words()) }
}

fn number_origins(sources: &Sources) -> (Vec<Origin>, Vec<usize>) {
    let (mut origins, mut numbers) = (vec![Origin::default()], FxHashMap::default());
    let of_loc = sources.spans.values().map(|span| {
        let line = Some(Line { file: span.file, line: span.line });
        let origin = Origin { line, bootstrap: span.bootstrap };
        *numbers.entry(origin).or_insert_with(|| {
            origins.push(origin);
            origins.len() - 1
        })
    });
    let of_loc = of_loc.collect();
    (origins, of_loc)
}

impl<'a> Recorder<'a> {
    fn new(checked: &Checked<'a>, origins: usize, origin_of_loc: Vec<usize>) -> Self {
        let (code, cycles, words) = (checked.code, checked.cycles(), checked.words());
        let hold = ByResource::from_fn(|resource| resource.hold_cycles(&code.arch, words));
        let least = cycles.div_ceil(MAX_PERIODS).max(MIN_PERIOD_STREAMS * hold[Resource::Fill]);
        let period_bits = least.next_power_of_two().ilog2();
        let periods = cycles.div_ceil(1 << period_bits) as usize;
        let series = || Series::new(periods, period_bits);
        let sites = |resource| match resource {
            Resource::Memory => 1,
            Resource::BankPorts => code.arch.scratchpad.banks,
            _ => code.arch.clusters.count,
        };
        Self {
            code,
            cycles,
            period_bits,
            hold,
            sites: ByResource::from_fn(|resource| (0..sites(resource)).map(|_| series()).collect()),
            registers: series(),
            scratchpad: std::array::from_fn(|_| series()),
            places: Places::new(code, words),
            origin_of_loc,
            computing: vec![None; origins],
            latest: vec![(usize::MAX, 0); origins],
            activities: (0..periods).map(|_| Vec::new()).collect(),
        }
    }

    #[inline]
    fn occupy(&mut self, resource: Resource, site: u16, cycle: u64) {
        let end = self.cycles.min(cycle + self.hold[resource]);
        self.sites[resource][usize::from(site)].add(cycle.min(end)..end);
    }

    #[inline]
    fn vacate(&mut self, place: Place, held: Held) {
        let end = held.last_read.min(self.cycles);
        match place {
            _ if end <= held.landed => {}
            Place::Register(_) => self.registers.add(held.landed..end),
            Place::Slot(_) => self.scratchpad[held.kind as usize].add(held.landed..end),
            Place::Vector(_) => {}
        }
    }

    #[inline]
    fn blame(&mut self, issue: &Issue) {
        let last = self.activities.len().saturating_sub(1);
        let period = last.min((issue.cycle >> self.period_bits) as usize);
        let Some(activities) = self.activities.get_mut(period) else { return };
        let origin =
            self.origin_of_loc.get(issue.loc.as_bits() as usize).copied().unwrap_or(NO_ORIGIN);
        if self.latest[origin].0 != period {
            self.latest[origin] = (period, activities.len());
            activities.push(Activity { origin, streams: ByResource::default() });
        }
        let streams = &mut activities[self.latest[origin].1].streams;
        streams[Resource::of(issue.component)] += 1;
        let places = issue.reads().chain([issue.dst()]);
        places.filter_map(port).for_each(|(resource, _)| streams[resource] += 1);
        if let Work::Compute(_) = issue.work() {
            let end = issue.cycle + self.hold[Resource::of(issue.component)];
            let cycles = self.computing[origin].get_or_insert(issue.cycle..end);
            cycles.end = cycles.end.max(end);
        }
    }

    fn periods(mut self, words: usize) -> Vec<Period> {
        let (arch, step) = (&self.code.arch, 1 << self.period_bits);
        let period = |(activities, index): (_, u64)| {
            let cycles = index * step..self.cycles.min((index + 1) * step);
            Period { cycles, usage: Usage::default(), activities }
        };
        let mut periods: Vec<_> =
            std::mem::take(&mut self.activities).into_iter().zip(0..).map(period).collect();
        let mut spread = |series: &Series, set: &dyn Fn(&mut Usage, f64)| {
            for (period, total) in periods.iter_mut().zip(series.totals()) {
                set(&mut period.usage, total / (period.cycles.end - period.cycles.start) as f64);
            }
        };
        for resource in Resource::ALL {
            let (sites, capacity) = (&self.sites[resource], resource.capacity(arch) as f64);
            let per_site = (capacity / sites.len() as f64).max(1.0);
            for site in sites {
                spread(site, &|usage, streams| {
                    usage.busy[resource] += streams / capacity;
                    usage.busiest[resource] = usage.busiest[resource].max(streams / per_site);
                });
            }
        }
        let registers = f64::from((arch.clusters.count * arch.registers_per_cluster(words)).max(1));
        spread(&self.registers, &|usage, held| usage.registers = held / registers);
        let slots = f64::from((arch.scratchpad.banks * arch.slots_per_bank(words)).max(1));
        for (kind, series) in self.scratchpad.iter().enumerate() {
            spread(series, &|usage, held| usage.scratchpad[kind] = held / slots);
        }
        periods
    }
}

/// The ports through which a place is read and written.
#[inline]
fn port(place: Place) -> Option<(Resource, u16)> {
    match place {
        Place::Register(reg) => Some((Resource::RegisterPorts, reg.cluster)),
        Place::Slot(slot) => Some((Resource::BankPorts, slot.bank)),
        Place::Vector(_) => None,
    }
}

impl Observer for Recorder<'_> {
    type Value = Kind;
    type Error = Infallible;

    #[inline]
    fn issue(&mut self, issue: &Issue) -> Result<Kind, Infallible> {
        let site = match issue.component {
            Component::Channel { .. } => 0,
            Component::Fill { cluster }
            | Component::Spill { cluster }
            | Component::Move { cluster }
            | Component::Unit { cluster, .. } => cluster,
        };
        self.occupy(Resource::of(issue.component), site, issue.cycle);
        self.blame(issue);
        for place in issue.reads() {
            if let Some((resource, site)) = port(place) {
                self.occupy(resource, site, issue.cycle);
                self.places[place].last_read = issue.cycle;
            }
        }
        Ok(match issue.work() {
            Work::Copy(Place::Vector(id)) => kind_of(self.code.memory.vectors[id]),
            Work::Copy(place) => self.places[place].kind,
            Work::Compute(_) => Kind::Intermediate,
        })
    }

    #[inline]
    fn land(&mut self, cycle: u64, dst: Place, kind: Kind) -> Result<(), Infallible> {
        if let Some((resource, site)) = port(dst) {
            self.occupy(resource, site, cycle);
            let old = std::mem::replace(
                &mut self.places[dst],
                Held { kind, landed: cycle, last_read: 0 },
            );
            self.vacate(dst, old);
        }
        Ok(())
    }
}

fn kind_of(content: Content) -> Kind {
    match content {
        _ if content.is_hint() => Kind::Hint,
        _ if content.is_writable() => Kind::Intermediate,
        _ => Kind::Input,
    }
}
