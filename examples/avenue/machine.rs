//! Builds the example's app for whatever the machine has. With a display it opens a window, with
//! only a GPU adapter it renders a picture off screen, and with neither it only prints.

use std::{panic::AssertUnwindSafe, path::Path, time::Duration};

use bevy::{
    app::ScheduleRunnerPlugin,
    camera::RenderTarget,
    log::LogPlugin,
    prelude::*,
    render::{
        RenderPlugin,
        render_resource::TextureFormat,
        settings::WgpuSettings,
        view::screenshot::{Screenshot, ScreenshotCaptured},
    },
    window::ExitCondition,
    winit::WinitPlugin,
};
use bevy_autolod::Gpu;

use crate::Tour;

/// The file that the off-screen picture is saved to.
const PICTURE: &str = "avenue.png";
/// How long the camera's tour lasts without a window, in simulated seconds.
const TOUR_SECONDS: f32 = 6.0;

/// How the example shows its result.
#[derive(Resource, Clone, Copy, PartialEq)]
pub enum Presentation {
    Window,
    Picture,
    Text,
}

pub fn app_for_this_machine(assets: &Path) -> App {
    // Bevy panics if it finds no adapter, so ask first.
    match Gpu::request() {
        Ok(gpu) => println!("Adapter: {}", gpu.name()),
        Err(error) => {
            println!("Nothing is drawn, and levels are generated on the CPU: {error}.");
            return app(assets, Presentation::Text);
        }
    }
    let may_have_display = !cfg!(target_os = "linux")
        || std::env::var_os("DISPLAY").is_some_and(|name| !name.is_empty());
    // Bevy also panics if the display does not answer.
    let windowed = may_have_display.then(|| {
        std::panic::catch_unwind(AssertUnwindSafe(|| app(assets, Presentation::Window))).ok()
    });
    windowed.flatten().unwrap_or_else(|| {
        println!("There is no display, so a picture is rendered off screen.");
        app(assets, Presentation::Picture)
    })
}

fn app(assets: &Path, output: Presentation) -> App {
    let mut app = App::new();
    app.insert_resource(output);
    let filter = match output {
        // These crates log that there is no renderer, which the user has already been told.
        Presentation::Text => "bevy_render=off,bevy_gizmos_render=off,bevy_gltf=error".to_owned(),
        _ => LogPlugin::default().filter,
    };
    let plugins = DefaultPlugins
        .set(AssetPlugin { file_path: assets.to_string_lossy().into_owned(), ..default() })
        .set(LogPlugin { level: bevy::log::Level::WARN, filter, ..default() });
    if output == Presentation::Window {
        app.add_plugins(plugins);
        return app;
    }

    let mut settings = WgpuSettings::default();
    settings.backends = settings.backends.filter(|_| output == Presentation::Picture);
    let plugins = plugins
        .set(WindowPlugin {
            primary_window: None,
            exit_condition: ExitCondition::DontExit,
            ..default()
        })
        .set(RenderPlugin {
            render_creation: settings.into(),
            synchronous_pipeline_compilation: true,
            ..default()
        })
        .disable::<WinitPlugin>();
    app.add_plugins((plugins, ScheduleRunnerPlugin::run_loop(Duration::from_millis(10))));
    if output == Presentation::Picture {
        app.add_systems(PostStartup, pause_camera)
            .add_systems(Update, start_camera.run_if(resource_added::<Tour>));
    }
    let is_over = |tour: Option<Res<Tour>>| tour.is_some_and(|tour| tour.seconds >= TOUR_SECONDS);
    app.add_systems(Last, finish.run_if(is_over.and_then(run_once)));
    app
}

/// Saves rendering the off-screen frames before the tour starts.
fn pause_camera(mut camera: Single<&mut Camera>) {
    camera.is_active = false;
}

fn start_camera(
    mut camera: Single<(&mut Camera, &mut RenderTarget)>,
    mut images: ResMut<Assets<Image>>,
) {
    *camera.1 = images
        .add(Image::new_target_texture(1280, 720, TextureFormat::Rgba8UnormSrgb, None))
        .into();
    camera.0.is_active = true;
}

/// Takes the screenshot, or exits at once if nothing is rendered.
fn finish(
    target: Single<&RenderTarget, With<Camera3d>>,
    mut commands: Commands,
    mut exit: MessageWriter<AppExit>,
) {
    match target.as_image() {
        Some(image) => drop(commands.spawn(Screenshot::image(image.clone())).observe(save)),
        None => drop(exit.write(AppExit::Success)),
    }
}

fn save(captured: On<ScreenshotCaptured>, mut exit: MessageWriter<AppExit>) {
    let picture = captured.image.clone().try_into_dynamic().map_err(|error| error.to_string());
    match picture
        .and_then(|picture| picture.to_rgb8().save(PICTURE).map_err(|error| error.to_string()))
    {
        Ok(()) => {
            println!("Saved {PICTURE}");
            exit.write(AppExit::Success);
        }
        Err(error) => {
            eprintln!("error: cannot save {PICTURE}: {error}");
            exit.write(AppExit::error());
        }
    }
}
