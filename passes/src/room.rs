//! How much more memory this process may have. A failed allocation would end it without a word of
//! help, so each large step asks here first.
//!
//! Linux tells its limits in files. Where those are missing, nothing is refused.

use std::path::Path;
use std::sync::{Condvar, Mutex, PoisonError};

use f1c_dialects::Diagnostic;
use f1c_target::source::Loc;

/// Asking takes about 0.1 ms, so the many steps that need less than this do not.
const SMALL_BYTES: u64 = 16 << 20;

/// The bytes of the claims that are held.
static CLAIMED: Mutex<u64> = Mutex::new(0);
static RELEASED: Condvar = Condvar::new();

/// Memory that is set aside for a running step, until this is dropped.
#[derive(Debug)]
pub struct Claim(u64);

/// Sets `bytes` aside for `step`, or refuses it and offers `cure`.
///
/// A step that does not fit beside those of other threads waits for them. So the holder of a claim
/// must neither claim again nor wait for a pool of threads.
pub fn claim(step: &str, bytes: u64, cure: &str) -> Result<Claim, Diagnostic> {
    if bytes < SMALL_BYTES {
        return Ok(Claim(0));
    }
    let mut claimed = CLAIMED.lock().unwrap_or_else(PoisonError::into_inner);
    loop {
        match room(&|path| std::fs::read_to_string(path).ok()) {
            Some(room) if room.bytes < bytes && *claimed == 0 => {
                return Err(refusal(step, bytes, room).help(format!("{cure}, or {}", room.cure)));
            }
            Some(room) if room.bytes < bytes.saturating_add(*claimed) => {
                claimed = RELEASED.wait(claimed).unwrap_or_else(PoisonError::into_inner);
            }
            Some(_) => {
                *claimed += bytes;
                return Ok(Claim(bytes));
            }
            None => return Ok(Claim(0)),
        }
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        if self.0 > 0 {
            *CLAIMED.lock().unwrap_or_else(PoisonError::into_inner) -= self.0;
            RELEASED.notify_all();
        }
    }
}

fn refusal(step: &str, bytes: u64, room: Room) -> Diagnostic {
    let text = |bytes: u64| match bytes as f64 / 1e9 {
        gb @ ..1.0 => format!("{:.0} MB", gb * 1e3),
        gb => format!("{gb:.2} GB"),
    };
    let (needed, left, limit) = (text(bytes), text(room.bytes), room.limit);
    let message = format!("{step} needs about {needed} of memory, but {limit} leaves {left}");
    Diagnostic::error(Loc::UNKNOWN, message)
}

/// What one limit leaves.
#[derive(Clone, Copy)]
struct Room {
    bytes: u64,
    limit: &'static str,
    cure: &'static str,
}

/// Gives the text of a file.
type Reader<'a> = &'a dyn Fn(&Path) -> Option<String>;

/// The least that any limit leaves.
fn room(read: Reader) -> Option<Room> {
    let [limits, status, machine] = ["self/limits", "self/status", "meminfo"]
        .map(|name| read(&Path::new("/proc").join(name)).unwrap_or_default());
    let kib = |text: &str, key: &str| Some(number(text, key)? << 10);
    let under = |limit, used| Some(number(&limits, limit)?.saturating_sub(kib(&status, used)?));
    let swap = kib(&machine, "SwapFree:").unwrap_or(0);
    let rooms = [
        (under("Max address space", "VmSize:"), "the limit on address space", "raise `ulimit -v`"),
        (under("Max data size", "VmData:"), "the limit on data", "raise `ulimit -d`"),
        (in_cgroups(read, swap), "the cgroup's limit", "give the container or job more memory"),
        (
            kib(&machine, "MemAvailable:").map(|free| free + swap),
            "this machine",
            "use a machine with more memory",
        ),
    ];
    let known =
        |(bytes, limit, cure): (Option<u64>, _, _)| Some(Room { bytes: bytes?, limit, cure });
    rooms.into_iter().filter_map(known).min_by_key(|room| room.bytes)
}

/// The least that the process's control groups, of version 1 or 2, and their ancestors leave.
fn in_cgroups(read: Reader, free_swap: u64) -> Option<u64> {
    let in_hierarchy = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (root, limit, usage, prefix) = match controllers {
            "" => ("/sys/fs/cgroup", "memory.max", "memory.current", ""),
            _ if controllers.split(',').any(|name| name == "memory") => (
                "/sys/fs/cgroup/memory",
                "memory.limit_in_bytes",
                "memory.usage_in_bytes",
                "total_",
            ),
            _ => return None,
        };
        let in_group = |group: &Path| {
            let text = |name| read(&Path::new(root).join(group).join(name));
            let value = |name| number(&text(name)?, "");
            let (limit, stat) = (value(limit)?, text("memory.stat").unwrap_or_default());
            // Cached files count as used, but the kernel drops them on demand.
            let cached = ["active_file", "inactive_file"]
                .map(|key| number(&stat, &format!("{prefix}{key} ")).unwrap_or(0));
            let used = value(usage)?.saturating_sub(cached.iter().sum());
            let swap = value("memory.swap.max").unwrap_or(u64::MAX).min(free_swap);
            Some(limit.saturating_sub(used).saturating_add(swap))
        };
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(in_group).min()
    };
    read(Path::new("/proc/self/cgroup"))?.lines().filter_map(in_hierarchy).min()
}

/// The number after `key`, on the line that starts with it. A word such as `unlimited` is none.
fn number(text: &str, key: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_limit_counts() {
        let steps: [(&[_], _); 6] = [
            (&[("/proc/self/status", "VmSize:\t 2 kB\nVmData:\t 1 kB")], None),
            (&[("/proc/meminfo", "MemFree: 1 kB\nMemAvailable: 90 kB")], Some(90 << 10)),
            (
                &[(
                    "/proc/self/limits",
                    "Max data size  unlimited\nMax address space  52048  unlimited",
                )],
                Some(50_000),
            ),
            (
                &[
                    ("/proc/self/cgroup", "4:memory:/old\n0::/job/step"),
                    ("/sys/fs/cgroup/job/step/memory.max", "max"),
                    ("/sys/fs/cgroup/job/memory.max", "40000"),
                    ("/sys/fs/cgroup/job/memory.current", "30000"),
                    ("/sys/fs/cgroup/job/memory.stat", "inactive_file 7000\nactive_file 500"),
                ],
                Some(17_500),
            ),
            // A container sees its own group as the root.
            (
                &[
                    ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "9000"),
                    ("/sys/fs/cgroup/memory/memory.usage_in_bytes", "1000"),
                ],
                Some(8000),
            ),
            (&[("/proc/self/limits", "Max data size  2000  2000")], Some(976)),
        ];
        let mut files = Vec::new();
        for (more, expected) in steps {
            files.extend_from_slice(more);
            let read = |path: &Path| Some(files.iter().rfind(|file| path == file.0)?.1.to_owned());
            assert_eq!(room(&read).map(|room| room.bytes), expected, "{more:?}");
        }
    }
}
