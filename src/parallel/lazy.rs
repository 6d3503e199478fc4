//! Lazy initialisation that cannot deadlock under rayon's work stealing.
//!
//! A thread that waits inside a parallel loop takes on other tasks. If it is initialising a plain
//! `OnceLock` and such a task needs the same value, the thread waits for itself.

use std::sync::OnceLock;

/// A value that is made when it is first needed, with no lock held while it is made.
pub(crate) struct Lazy<T>(OnceLock<T>);

impl<T> Lazy<T> {
    pub(crate) fn new() -> Self {
        Self(OnceLock::new())
    }

    #[cfg(all(test, feature = "gpu"))]
    pub(crate) fn get(&self) -> Option<&T> {
        self.0.get()
    }

    /// Concurrent callers may each run `make`. All of them get the value that was ready first.
    pub(crate) fn get_or_init(&self, make: impl FnOnce() -> T) -> &T {
        self.0.get().unwrap_or_else(|| {
            let value = make();
            self.0.get_or_init(|| value)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_may_be_asked_for_while_it_is_being_made() {
        let lazy = Lazy::new();
        assert_eq!(*lazy.get_or_init(|| lazy.get_or_init(|| 1) + 1), 1);
        assert_eq!(*lazy.get_or_init(|| 3), 1);
    }
}
