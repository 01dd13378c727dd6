//! Notices when this program has paused. Valves keep their command meanwhile, so almost any check can trip afterwards.

use std::time::{Duration, Instant};

/// Longer than any wait for a device's reply.
const LEAST_PAUSE: Duration = Duration::from_millis(120);
/// How long after a pause its effects can still end a run.
const AFTERMATH: Duration = Duration::from_secs(2);

pub struct PauseWatch {
    running_at: Instant,
    /// When the last pause ended, and how long it was.
    last: Option<(Instant, Duration)>,
}

impl PauseWatch {
    pub fn new(now: Instant) -> Self {
        Self { running_at: now, last: None }
    }

    /// Call it whenever the program is seen to run. Returns the length of a recent pause.
    pub fn update(&mut self, now: Instant) -> Option<Duration> {
        let gap = now.saturating_duration_since(std::mem::replace(&mut self.running_at, now));
        if gap > LEAST_PAUSE {
            self.last = Some((now, gap));
        }
        self.last.filter(|(ended, _)| now < *ended + AFTERMATH).map(|(_, length)| length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pause_is_remembered_for_two_seconds() {
        let started = Instant::now();
        let mut watch = PauseWatch::new(started);
        let mut at = |ms: u64| watch.update(started + Duration::from_millis(ms));
        assert_eq!(at(100), None);
        assert!((500..2500).step_by(100).all(|ms| at(ms) == Some(Duration::from_millis(400))));
        assert_eq!(at(2500), None);
    }
}
