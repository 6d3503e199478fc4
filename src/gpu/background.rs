//! Threads that use a device in the background. They are stopped and joined when its last other
//! handle is dropped, since a driver may crash if the process exits while they call it.

use std::{
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    thread::JoinHandle,
};

use super::{Gpu, lock};

#[derive(Default)]
pub(super) struct BackgroundThreads {
    must_stop: Arc<AtomicBool>,
    threads: Mutex<Vec<JoinHandle<()>>>,
}

impl Drop for BackgroundThreads {
    fn drop(&mut self) {
        self.must_stop.store(true, Relaxed);
        lock(&self.threads).drain(..).for_each(|thread| drop(thread.join()));
    }
}

impl Gpu {
    /// A handle that does not keep background threads running. Whatever such a thread might drop
    /// must hold this kind, or the thread could come to wait for itself.
    pub(crate) fn without_threads(&self) -> Self {
        Self(self.0.clone(), None)
    }

    /// Runs `work` on a new thread, which must end soon after its flag is set. Returns false where
    /// there are no threads, as on the web.
    pub(crate) fn in_background(&self, work: fn(&Gpu, &AtomicBool)) -> bool {
        let Some(owner) = &self.1 else { return false };
        let (gpu, must_stop) = (self.without_threads(), owner.must_stop.clone());
        let builder = std::thread::Builder::new().name("autolod background".to_owned());
        let thread = builder.spawn(move || work(&gpu, &must_stop));
        thread.map(|thread| lock(&owner.threads).push(thread)).is_ok()
    }
}
