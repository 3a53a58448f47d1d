//! What the servers' processes use, from Linux's `/proc`. Elsewhere nothing is known.

use std::collections::HashMap;
use std::ffi::OsString;
use std::fs;

/// The unit of `/proc/PID/stat`, which is fixed.
const TICK_SECONDS: f64 = 0.01;

/// The CPU time that a process has used so far.
pub(crate) struct CpuClock {
    process: u32,
    /// Exact, but gone when a thread ends.
    nanoseconds_by_thread: HashMap<OsString, u64>,
    /// Coarse, but complete.
    ticks: u64,
}

impl CpuClock {
    pub(crate) fn read(process: u32) -> Option<Self> {
        let stat = fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
        let user_and_system = stat.rsplit_once(") ")?.1.split(' ').skip(11).take(2);
        let ticks = user_and_system.map(|field| field.parse::<u64>().ok()).sum::<Option<_>>()?;
        let threads = fs::read_dir(format!("/proc/{process}/task")).ok()?.flatten();
        let threads = threads.filter_map(|thread| {
            let counters = fs::read_to_string(thread.path().join("schedstat")).ok()?;
            Some((thread.file_name(), counters.split(' ').next()?.parse().ok()?))
        });
        Some(Self { process, nanoseconds_by_thread: threads.collect(), ticks })
    }

    /// The CPU seconds since this reading.
    pub(crate) fn elapsed(&self) -> Option<f64> {
        let now = Self::read(self.process)?;
        let by_thread = now.nanoseconds_by_thread.iter().map(|(thread, used)| {
            used.saturating_sub(self.nanoseconds_by_thread.get(thread).copied().unwrap_or(0))
        });
        let exact = by_thread.sum::<u64>() as f64 / 1e9;
        let coarse = now.ticks.saturating_sub(self.ticks) as f64 * TICK_SECONDS;
        Some(if coarse > exact + 2.0 * TICK_SECONDS { coarse } else { exact })
    }
}

/// The most memory that a process has had resident.
pub(crate) fn peak_bytes(process: u32) -> Option<u64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(peak.trim().strip_suffix(" kB")?.parse::<u64>().ok()? * 1024)
}
