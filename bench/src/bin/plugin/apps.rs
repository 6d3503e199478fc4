//! What the plugin's benchmarks share: Bevy apps that are stepped one `update` at a time, a test
//! mesh, and timing helpers.

use std::time::{Duration, Instant};

use bevy::{
    asset::UnapprovedPathMode,
    camera::RenderTarget,
    diagnostic::{DiagnosticPath, DiagnosticsStore},
    log::LogPlugin,
    mesh::{MeshPlugin, VertexAttributeValues},
    prelude::*,
    render::{
        RenderPlugin, pipelined_rendering::PipelinedRenderingPlugin,
        render_resource::TextureFormat, settings::WgpuSettings,
    },
    window::ExitCondition,
    winit::WinitPlugin,
};
use bevy_autolod::{AutoLodDiagnosticsPlugin as Figures, AutoLodJobs, prelude::*};

use crate::BenchResult;

/// An app without rendering or visibility systems, so that nearly all of a frame is the plugin's.
pub fn headless(plugin: AutoLodPlugin) -> App {
    let mut app = App::new();
    app.add_plugins((MinimalPlugins, AssetPlugin::default(), TransformPlugin, MeshPlugin));
    app.add_plugins(plugin);
    app
}

/// An app that renders off screen, and loads files from anywhere. Rendering is not pipelined, so
/// the render world can be inspected between frames.
pub fn rendering() -> App {
    complete(AutoLodPlugin::default(), default())
}

/// As [`rendering`], with these settings.
pub fn complete(plugin: AutoLodPlugin, wgpu: WgpuSettings) -> App {
    let plugins = DefaultPlugins
        .set(AssetPlugin { unapproved_path_mode: UnapprovedPathMode::Allow, ..default() })
        .set(WindowPlugin {
            primary_window: None,
            exit_condition: ExitCondition::DontExit,
            ..default()
        })
        .set(RenderPlugin {
            render_creation: wgpu.into(),
            synchronous_pipeline_compilation: true,
            ..default()
        })
        .disable::<PipelinedRenderingPlugin>()
        .disable::<WinitPlugin>()
        .disable::<LogPlugin>();
    // The log is the process's, so it is set up once. It shows a shader that has failed.
    static LOG: std::sync::Once = std::sync::Once::new();
    let mut app = App::new();
    LOG.call_once(|| {
        _ = app.add_plugins(LogPlugin {
            level: bevy::log::Level::ERROR,
            filter: default(),
            ..default()
        })
    });
    app.add_plugins((plugins, plugin, Figures::default()));
    while app.plugins_state() == bevy::app::PluginsState::Adding {
        std::thread::yield_now();
    }
    app.finish();
    app.cleanup();
    app
}

/// Spawns a camera that renders to an image of `size` pixels, and returns the image.
pub fn spawn_camera(app: &mut App, size: UVec2, view: Transform) -> Handle<Image> {
    let image = Image::new_target_texture(size.x, size.y, TextureFormat::Rgba8UnormSrgb, None);
    let target = app.world_mut().resource_mut::<Assets<Image>>().add(image);
    app.world_mut().spawn((Camera3d::default(), RenderTarget::from(target.clone()), view));
    target
}

/// A bumpy ball of radius 1, with normals, UVs and about 4 × `rows`² triangles.
pub fn rock(rows: u32) -> Mesh {
    let mut mesh = Sphere::new(1.0).mesh().uv(2 * rows, rows);
    if let Some(VertexAttributeValues::Float32x3(all)) =
        mesh.attribute_mut(Mesh::ATTRIBUTE_POSITION)
    {
        for position in all {
            let waves = (Vec3::from(*position) * 7.0).map(f32::sin);
            *position = (Vec3::from(*position) * (1.0 + 0.1 * waves.element_product())).into();
        }
    }
    mesh.with_computed_smooth_normals()
}

/// A copy of `mesh` that is a little larger for each `number`, so that no cache can stand in for
/// its job.
pub fn variant(mesh: &Mesh, number: usize) -> Mesh {
    mesh.clone().scaled_by(Vec3::splat(1.0 + number as f32 / 65536.0))
}

pub fn add_mesh(app: &mut App, mesh: Mesh) -> Handle<Mesh> {
    app.world_mut().resource_mut::<Assets<Mesh>>().add(mesh)
}

pub fn jobs(app: &App) -> &AutoLodJobs {
    app.world().resource()
}

/// Steps the app until `is_done`. Fails if the app exits, or after ten minutes.
pub fn run_until(app: &mut App, mut is_done: impl FnMut(&mut App) -> bool) -> BenchResult {
    let start = Instant::now();
    while start.elapsed() < Duration::from_secs(600) && app.should_exit().is_none() {
        app.update();
        if is_done(app) {
            return Ok(());
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    Err("the app has quit, or has not got on in ten minutes".into())
}

/// Steps the app until no job is left, with a few frames before and after for changes to propagate.
pub fn settle(app: &mut App) -> BenchResult {
    (0..3).for_each(|_| app.update());
    run_until(app, |app| jobs(app).pending() + jobs(app).running() == 0)?;
    (0..5).for_each(|_| app.update());
    Ok(())
}

pub fn milliseconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64() * 1e3
}

/// A diagnostic's latest value, or NaN if it has none.
pub fn figure(app: &App, path: &DiagnosticPath) -> f64 {
    let store = app.world().resource::<DiagnosticsStore>();
    store.get(path).and_then(|diagnostic| diagnostic.value()).unwrap_or(f64::NAN)
}

/// The milliseconds of all the plugin's systems in the last frame.
pub fn plugin_time(app: &App) -> f64 {
    let sets = [Figures::TRACK_TIME, Figures::SELECT_TIME, Figures::GENERATE_TIME];
    sets.iter().map(|path| figure(app, path)).sum()
}

/// The median, the 99th percentile and the maximum of `values`.
pub fn percentiles(mut values: Vec<f64>) -> [f64; 3] {
    values.sort_by(f64::total_cmp);
    let at = |quantile: f64| (values.len().saturating_sub(1) as f64 * quantile).round() as usize;
    [0.5, 0.99, 1.0].map(|quantile| values.get(at(quantile)).copied().unwrap_or(f64::NAN))
}
