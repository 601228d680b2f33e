//! Groups of ports, each of which carries a few streams at once.

/// All streams last equally long and are claimed in order of their start, so each group needs to
/// remember only the ends of as many as it can carry, in a ring.
pub(super) struct Ports {
    capacity: usize,
    stream_cycles: u64,
    ends: Vec<u64>,
    oldest: Vec<usize>,
}

impl Ports {
    pub fn new(groups: u32, capacity: u32, stream_cycles: u64) -> Self {
        let (groups, capacity) = (groups as usize, capacity as usize);
        Self { capacity, stream_cycles, ends: vec![0; groups * capacity], oldest: vec![0; groups] }
    }

    /// Starts a stream in `group` at `cycle`, and tells whether there was room for it.
    #[inline]
    pub fn claim(&mut self, group: usize, cycle: u64) -> bool {
        let oldest = &mut self.oldest[group];
        let end = &mut self.ends[group * self.capacity + *oldest];
        *oldest = if *oldest + 1 == self.capacity { 0 } else { *oldest + 1 };
        std::mem::replace(end, cycle + self.stream_cycles) <= cycle
    }
}
