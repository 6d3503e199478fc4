//! Captures the warnings that the plugin's systems log.

use std::{
    io::Write,
    sync::{Arc, Mutex},
};

use bevy::{
    camera::visibility::VisibilitySystems,
    ecs::schedule::SingleThreadedExecutor,
    log::{tracing, tracing_subscriber},
    prelude::*,
};
use bevy_autolod::AutoLodSystems;

#[derive(Clone, Default)]
struct Text(Arc<Mutex<Recording>>);

#[derive(Default)]
struct Recording {
    bytes: Vec<u8>,
    is_on: bool,
}

impl Write for Text {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        let mut recording = self.0.lock().unwrap();
        if recording.is_on { recording.bytes.write(bytes) } else { Ok(bytes.len()) }
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// Records one app's warnings for as long as it lives.
pub struct Log {
    text: Text,
    _subscribers: (tracing::subscriber::DefaultGuard, tracing::Dispatch),
}

impl Log {
    pub fn of(app: &mut App) -> Self {
        Self::down_to(tracing::Level::WARN, app)
    }

    /// Also moves the plugin's systems to this thread.
    pub fn down_to(level: tracing::Level, app: &mut App) -> Self {
        app.edit_schedule(PostUpdate, |all| _ = all.set_executor(SingleThreadedExecutor::new()));
        // While there is only one subscriber, a warning that another test's thread reaches first is
        // switched off for all.
        let second = tracing::Dispatch::new(tracing::subscriber::NoSubscriber::new());
        let text = Text::default();
        // In Bevy's parallel loops this thread also runs the systems of other tests' apps. So it
        // records only around the two sets that warn, which lie outside those loops.
        let switch = |is_on| {
            let text = text.clone();
            move || text.0.lock().unwrap().is_on = is_on
        };
        let (track, generate) = (AutoLodSystems::Track, AutoLodSystems::Generate);
        let last_loop = VisibilitySystems::MarkNewlyHiddenEntitiesInvisible;
        let switches = (
            switch(true).before(track),
            switch(false).after(track).before(TransformSystems::Propagate),
            switch(true).after(last_loop).after(AutoLodSystems::Select).before(generate),
            switch(false).after(generate),
        );
        app.add_systems(PostUpdate, switches.chain());
        let writer = text.clone();
        let subscriber =
            tracing_subscriber::fmt().with_max_level(level).with_writer(move || writer.clone());
        Self { text, _subscribers: (tracing::subscriber::set_default(subscriber.finish()), second) }
    }

    pub fn text(&self) -> String {
        String::from_utf8(self.text.0.lock().unwrap().bytes.clone()).unwrap()
    }

    /// Asserts that there has been just one warning, and that it mentions `cause`.
    #[track_caller]
    pub fn assert_one(&self, cause: &str) {
        let text = self.text();
        assert!(text.lines().count() == 1 && text.contains(cause), "{text:?} for {cause:?}");
    }
}
