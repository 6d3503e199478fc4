//! Apps with a renderer, and the pictures that they draw.

mod baked;
mod device;
mod fades;
mod inspector;
mod outages;
mod scene;
mod swaps;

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

use super::{Steps, record_events};

const SIZE: u32 = 96;

type Picture = Vec<[u8; 4]>;

#[derive(Default)]
struct Setup {
    wgpu: WgpuSettings,
    assets: AssetPlugin,
    /// As games do, which leaves entities undrawn until their pipelines are ready.
    compiles_in_background: bool,
}

fn rendering() -> App {
    rendering_with(Setup::default(), |_| {})
}

fn rendering_with(setup: Setup, extend: impl FnOnce(&mut App)) -> App {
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
    app.add_plugins((plugins, AutoLodPlugin::default(), record_events, watch_pipelines));
    extend(app.insert_resource(ClearColor(Color::BLACK)));
    while app.plugins_state() == bevy::app::PluginsState::Adding {
        std::thread::yield_now();
    }
    app.finish();
    app.cleanup();
    app
}

/// Bevy replaces the device a frame after the handler has asked for that, at the earliest.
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
struct Studio {
    #[deref]
    app: App,
    camera: Entity,
    target: Handle<Image>,
}

impl Studio {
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

    /// Every frame for as long as `direct`, which runs before each, says so.
    fn film(&mut self, mut direct: impl FnMut(&mut App, usize) -> bool) -> Vec<Picture> {
        let (sender, receiver) = mpsc::channel();
        let mut frames = 0;
        while direct(&mut self.app, frames) {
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
        self.film(|_, frame| frame == 0).remove(0)
    }
}

/// The pixels in which one channel is lit and the other two are dark.
fn count_of(picture: &Picture, channel: usize) -> usize {
    let is_pure = |pixel: &&[u8; 4]| (0..3).all(|other| (pixel[other] > 40) == (other == channel));
    picture.iter().filter(is_pure).count()
}

const RED: Color = Color::srgb(1.0, 0.0, 0.0);
const GREEN: Color = Color::srgb(0.0, 1.0, 0.0);
const BLUE: Color = Color::srgb(0.0, 0.0, 1.0);
