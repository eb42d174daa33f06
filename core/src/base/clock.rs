//! The clock by which work in the background is timed. The web has none to read, so there time stands still, and all that
//! would wait for a time waits until it is asked for.

#[cfg(not(target_os = "unknown"))]
pub(crate) use std::time::Instant;

#[cfg(target_os = "unknown")]
pub(crate) use self::stopped::Instant;

#[cfg(target_os = "unknown")]
mod stopped {
    use std::ops::Add;
    use std::time::Duration;

    #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
    pub(crate) struct Instant(Duration);

    impl Instant {
        pub(crate) fn now() -> Self {
            Self(Duration::ZERO)
        }

        pub(crate) fn elapsed(&self) -> Duration {
            Duration::ZERO
        }

        pub(crate) fn saturating_duration_since(&self, earlier: Self) -> Duration {
            self.0.saturating_sub(earlier.0)
        }
    }

    impl Add<Duration> for Instant {
        type Output = Self;

        fn add(self, time: Duration) -> Self {
            Self(self.0 + time)
        }
    }
}
