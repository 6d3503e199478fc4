//! Tests in apps with a renderer, which draw to small images, and the helpers that they share.

mod baked;
mod device;
mod fades;
mod impostors;
mod inspector;
mod outages;
mod patches;
mod processor;
mod scene;
mod shadows;
mod swaps;
mod system_order;

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
    mpsc,
};

use bevy::{
    camera::RenderTarget,
    core_pipeline::tonemapping::Tonemapping,
    log::LogPlugin,
    prelude::*,
    render::{
        Render, RenderApp, RenderPlugin, RenderSystems,
        render_resource::{PipelineCache, TextureFormat},
        renderer::RenderDevice,
        settings::WgpuSettings,
        view::screenshot::{Screenshot, ScreenshotCaptured},
    },
    window::ExitCondition,
    winit::WinitPlugin,
};
use bevy_autolod::prelude::*;

use super::{MAX_FRAMES, Steps, record_events};

/// The width and height of a picture in pixels. A software adapter is slow with larger ones.
const SIZE: u32 = 96;

type Picture = Vec<[u8; 4]>;

#[derive(Default)]
struct RenderSetup {
    wgpu: WgpuSettings,
    assets: AssetPlugin,
    /// Whether pipelines compile as they do in games, which leaves entities undrawn until then.
    compiles_in_background: bool,
}

fn rendering() -> App {
    rendering_with(RenderSetup::default(), |_| {})
}

fn rendering_with(setup: RenderSetup, extend: impl FnOnce(&mut App)) -> App {
    rendering_with_plugin(AutoLodPlugin::default(), setup, extend)
}

fn rendering_with_plugin(
    plugin: AutoLodPlugin,
    setup: RenderSetup,
    extend: impl FnOnce(&mut App),
) -> App {
    let plugins = DefaultPlugins
        .set(setup.assets)
        .set(WindowPlugin {
            primary_window: None,
            exit_condition: ExitCondition::DontExit,
            ..default()
        })
        .set(RenderPlugin {
            render_creation: setup.wgpu.into(),
            synchronous_pipeline_compilation: !setup.compiles_in_background,
            ..default()
        })
        .disable::<WinitPlugin>()
        .disable::<LogPlugin>();
    let mut app = App::new();
    app.add_plugins((plugins, plugin, record_events, watch_pipelines));
    extend(app.insert_resource(ClearColor(Color::BLACK)));
    finish_plugins(&mut app);
    app.cleanup();
    app
}

/// Waits for the renderer to open its device, and then finishes the plugins.
fn finish_plugins(app: &mut App) {
    let is_ready = (0..MAX_FRAMES).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(2));
        app.plugins_state() != bevy::app::PluginsState::Adding
    });
    assert!(is_ready, "the renderer never opened its device");
    app.finish();
}

/// Runs frames until Bevy has replaced the device. That takes at least one after the error handler
/// has asked for it.
fn await_new_device(app: &mut App) {
    let replaced = |app: &App| app.world().resource_ref::<RenderDevice>().last_changed();
    let before = replaced(app);
    app.run_until(|app| replaced(app) != before);
}

/// Whether a pipeline is compiling, or waits for a shader. Shaders always load in the background.
#[derive(Resource, Clone, Default, Deref)]
struct Compiling(Arc<AtomicBool>);

fn watch_pipelines(app: &mut App) {
    let compiling = Compiling::default();
    app.insert_resource(compiling.clone());
    let note = move |cache: Res<PipelineCache>| {
        compiling.store(cache.waiting_pipelines().next().is_some(), Relaxed);
    };
    if let Some(renderer) = app.get_sub_app_mut(RenderApp) {
        renderer.add_systems(Render, note.in_set(RenderSystems::Cleanup));
    }
}

/// An app with a camera that draws to an image.
#[derive(Deref, DerefMut)]
struct RenderedApp {
    #[deref]
    app: App,
    camera: Entity,
    target: Handle<Image>,
}

impl RenderedApp {
    fn new(mut app: App, view: Transform) -> Self {
        let image = Image::new_target_texture(SIZE, SIZE, TextureFormat::Rgba8UnormSrgb, None);
        let target = app.world_mut().resource_mut::<Assets<Image>>().add(image);
        let plain = (Msaa::Off, Tonemapping::None, RenderTarget::from(target.clone()));
        let camera = app.world_mut().spawn((Camera3d::default(), plain, view)).id();
        Self { app, camera, target }
    }

    fn paint(&mut self, base_color: Color, unlit: bool) -> MeshMaterial3d<StandardMaterial> {
        let material = StandardMaterial { base_color, unlit, reflectance: 0.0, ..default() };
        MeshMaterial3d(self.world_mut().resource_mut::<Assets<StandardMaterial>>().add(material))
    }

    /// The picture of every frame, for as long as `before_frame` returns true.
    fn capture(&mut self, mut before_frame: impl FnMut(&mut App, usize) -> bool) -> Vec<Picture> {
        let (sender, receiver) = mpsc::channel();
        let mut frames = 0;
        while before_frame(&mut self.app, frames) {
            assert!(frames < MAX_FRAMES, "the capture did not end within {MAX_FRAMES} frames");
            let (sender, frame) = (sender.clone(), frames);
            let send = move |captured: On<ScreenshotCaptured>| {
                let bytes = captured.image.data.as_ref().unwrap();
                sender.send((frame, bytes.as_chunks().0.to_vec())).unwrap();
            };
            let screenshot = Screenshot::image(self.target.clone());
            self.world_mut().spawn(screenshot).observe(send);
            self.update();
            frames += 1;
        }
        let mut pictures: Vec<(usize, Picture)> = Vec::new();
        self.run_until(|_| {
            pictures.extend(receiver.try_iter());
            pictures.len() == frames
        });
        assert!(self.should_exit().is_none());
        pictures.sort_unstable();
        pictures.into_iter().map(|(_, picture)| picture).collect()
    }

    /// Runs frames until the renderer can draw all that it has been given.
    fn warm_up(&mut self) {
        self.run_frames(3);
        self.run_until(|app| !app.world().resource::<Compiling>().load(Relaxed));
    }

    fn picture(&mut self) -> Picture {
        self.warm_up();
        self.capture(|_, frame| frame == 0).remove(0)
    }
}

/// The number of pixels in which `channel` is lit and the other two are dark.
fn count_of(picture: &Picture, channel: usize) -> usize {
    let is_pure = |pixel: &&[u8; 4]| (0..3).all(|other| (pixel[other] > 40) == (other == channel));
    picture.iter().filter(is_pure).count()
}

/// Counted as channel 0 by [`count_of`].
const RED: Color = Color::srgb(1.0, 0.0, 0.0);

/// Counted as channel 1 by [`count_of`].
const GREEN: Color = Color::srgb(0.0, 1.0, 0.0);

/// Counted as channel 2 by [`count_of`].
const BLUE: Color = Color::srgb(0.0, 0.0, 1.0);
