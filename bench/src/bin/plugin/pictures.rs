//! What the benchmarks that draw share: loading a glTF scene, lighting it, and taking its picture.

use std::{error::Error, f32::consts::FRAC_PI_4, fmt::Display, path::Path, sync::mpsc};

use bevy::{
    asset::AssetPath,
    camera::primitives::Aabb,
    prelude::*,
    render::{
        render_resource::PollType,
        renderer::RenderDevice,
        view::screenshot::{Screenshot, ScreenshotCaptured},
    },
};

use bevy_autolod::prelude::*;

use crate::{BenchResult, apps};

/// The background of every picture.
pub const SKY: Srgba = Srgba::rgb(0.62, 0.74, 0.88);

/// The focal length in pixels of the *full view*: 1080 pixels high, with 45° of field.
pub fn focal_length() -> f32 {
    540.0 / (FRAC_PI_4 / 2.0).tan()
}

/// A lens for the middle `height` pixels of the full view. It selects the same levels.
pub fn middle_of_full_view(height: u32) -> PerspectiveProjection {
    PerspectiveProjection { fov: 2.0 * (0.5 * height as f32 / focal_length()).atan(), ..default() }
}

/// A way to make and select levels.
#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Way {
    /// The plugin's defaults.
    Default,
    /// `AutoLod::scenery`.
    Scenery,
    /// With materials ignored.
    NoMaterials,
    /// With materials ignored, and selected by the largest error.
    LargestError,
    /// The defaults at a quarter of the distance. It is a control, whose switches should show.
    TooNear,
}

impl Way {
    pub fn settings(self) -> (AutoLod, LodSelection) {
        let selection = (LodSelection::default().with_largest_error(self == Self::LargestError))
            .with_bias(if self == Self::TooNear { 4.0 } else { 1.0 });
        let reads_materials = matches!(self, Self::Default | Self::TooNear);
        let tag = AutoLod::default().with_materials(reads_materials);
        (if self == Self::Scenery { AutoLod::scenery() } else { tag }, selection)
    }
}

/// Loads the first scene of a glTF file.
pub fn load(app: &mut App, path: &Path) -> Result<Handle<WorldAsset>, Box<dyn Error>> {
    let in_file = |fault: &dyn Display| format!("{}: {fault}", path.display());
    let file = AssetPath::from_path_buf(path.canonicalize().map_err(|error| in_file(&error))?);
    let assets = app.world().resource::<AssetServer>().clone();
    let scene: Handle<WorldAsset> = assets.load(GltfAssetLabel::Scene(0).from_asset(file));
    let state = || assets.recursive_dependency_load_state(&scene);
    apps::run_until(app, |_| state().is_loaded() || state().is_failed())?;
    match state().is_loaded() {
        true => Ok(scene),
        false => Err(in_file(&"it is no glTF scene that Bevy can load").into()),
    }
}

/// The same, with the scene's bounds.
pub fn load_scene(
    app: &mut App,
    path: &Path,
) -> Result<(Handle<WorldAsset>, Aabb), Box<dyn Error>> {
    let scene = load(app, path)?;
    let sample = app.world_mut().spawn(WorldAssetRoot(scene.clone())).id();
    apps::settle(app)?;
    let world = app.world_mut();
    let mut primitives = world.query::<(&Aabb, &GlobalTransform)>();
    let corners = primitives.iter(world).flat_map(|(aabb, transform)| {
        [aabb.min(), aabb.max()].map(|corner| transform.transform_point(corner.into()))
    });
    let bounds =
        Aabb::enclosing(corners).ok_or_else(|| format!("{} has no mesh", path.display()))?;
    world.despawn(sample);
    Ok((scene, bounds))
}

/// Adds a sun, ambient light and a sky.
pub fn light(world: &mut World) {
    let sun = Transform::from_xyz(2.0, 3.0, 2.5).looking_at(Vec3::ZERO, Vec3::Y);
    world.spawn((DirectionalLight { illuminance: 4000.0, ..default() }, sun));
    world.insert_resource(GlobalAmbientLight { brightness: 400.0, ..default() });
    world.insert_resource(ClearColor(SKY.into()));
}

/// Switches all cameras on or off. A software adapter would take minutes to draw the frames in
/// which assets load and levels are generated.
pub fn set_cameras_active(app: &mut App, is_active: bool) {
    let mut cameras = app.world_mut().query::<&mut Camera>();
    cameras.iter_mut(app.world_mut()).for_each(|mut camera| camera.is_active = is_active);
}

/// Runs one frame, and waits until the device has drawn it.
pub fn draw_frame(app: &mut App) {
    app.update();
    app.world().resource::<RenderDevice>().poll(PollType::wait_indefinitely()).ok();
}

/// The entities that are drawn, and their triangles.
pub fn drawn_in_view(app: &mut App) -> (usize, usize) {
    let mut drawn = app.world_mut().query::<(&Mesh3d, &ViewVisibility)>();
    let meshes = app.world().resource::<Assets<Mesh>>();
    let in_view = drawn.iter(app.world()).filter(|(_, visibility)| visibility.get());
    let corners = in_view
        .filter_map(|(mesh, _)| meshes.get(mesh))
        .map(|mesh| mesh.indices().map_or_else(|| mesh.count_vertices(), |indices| indices.len()));
    corners.fold((0, 0), |(entities, triangles), corners| (entities + 1, triangles + corners / 3))
}

/// What the next frame draws to `target`.
pub fn take(app: &mut App, target: &Handle<Image>) -> Result<Image, Box<dyn Error>> {
    let ordered = order(app, target);
    collect(app, &ordered)
}

/// Asks for what the next frame draws to `target`. It arrives a few frames later.
pub fn order(app: &mut App, target: &Handle<Image>) -> mpsc::Receiver<Image> {
    let (sender, receiver) = mpsc::channel();
    let send = move |captured: On<ScreenshotCaptured>| _ = sender.send(captured.image.clone());
    app.world_mut().spawn(Screenshot::image(target.clone())).observe(send);
    receiver
}

/// Runs frames until an ordered picture has arrived.
pub fn collect(app: &mut App, ordered: &mpsc::Receiver<Image>) -> Result<Image, Box<dyn Error>> {
    let arrived = (0..100).find_map(|_| ordered.try_recv().inspect_err(|_| draw_frame(app)).ok());
    Ok(arrived.ok_or("the picture never arrived")?)
}

pub fn pixels(picture: &Image) -> &[[u8; 4]] {
    picture.data.as_deref().unwrap_or_default().as_chunks().0
}

/// Whether two colours differ by more than rounding.
pub fn differs(first: [u8; 4], second: [u8; 4]) -> bool {
    (0..3).any(|channel| first[channel].abs_diff(second[channel]) > 1)
}

/// Lays out pictures of one size in rows of `columns`. There must be at least one.
pub fn in_grid(cells: &[Image], columns: usize) -> Image {
    let (width, height) = (cells[0].width() as usize, cells[0].height() as usize);
    let rows = cells.len().div_ceil(columns);
    let mut all = vec![[u8::MAX; 4]; columns * width * rows * height];
    for (index, cell) in cells.iter().enumerate() {
        let (left, top) = (index % columns * width, index / columns * height);
        for (y, line) in (top..).zip(pixels(cell).chunks(width)) {
            all[y * columns * width + left..][..width].copy_from_slice(line);
        }
    }
    let mut grid = cells[0].clone();
    grid.texture_descriptor.size.width *= columns as u32;
    grid.texture_descriptor.size.height *= rows as u32;
    grid.data = Some(all.into_flattened());
    grid
}

pub fn save(picture: Image, path: &Path) -> BenchResult {
    Ok(picture.try_into_dynamic()?.to_rgb8().save(path)?)
}
