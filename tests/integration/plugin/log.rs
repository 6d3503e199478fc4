//! Captures the warnings that the plugin's systems log.

use std::{
    io::Write,
    sync::{Arc, Mutex},
};

use bevy::{
    ecs::schedule::SingleThreadedExecutor,
    log::{tracing, tracing_subscriber},
    prelude::*,
};

#[derive(Clone, Default)]
struct Text(Arc<Mutex<Vec<u8>>>);

impl Write for Text {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// Records this thread's warnings for as long as it lives.
pub struct Log {
    text: Text,
    _subscribers: (tracing::subscriber::DefaultGuard, tracing::Dispatch),
}

impl Log {
    /// Also moves the plugin's systems to this thread.
    pub fn of(app: &mut App) -> Self {
        app.edit_schedule(PostUpdate, |all| _ = all.set_executor(SingleThreadedExecutor::new()));
        // While there is only one subscriber, a warning that another test's thread reaches first is
        // switched off for all.
        let second = tracing::Dispatch::new(tracing::subscriber::NoSubscriber::new());
        let text = Text::default();
        let writer = text.clone();
        let subscriber = tracing_subscriber::fmt()
            .with_max_level(tracing::Level::WARN)
            .with_writer(move || writer.clone());
        Self { text, _subscribers: (tracing::subscriber::set_default(subscriber.finish()), second) }
    }

    pub fn text(&self) -> String {
        String::from_utf8(self.text.0.lock().unwrap().clone()).unwrap()
    }

    /// Asserts that there has been just one warning, and that it mentions `cause`.
    #[track_caller]
    pub fn assert_one(&self, cause: &str) {
        let text = self.text();
        assert!(text.lines().count() == 1 && text.contains(cause), "{text:?} for {cause:?}");
    }
}
