//! Measures how visible each switch of level is, by FLIP: Andersson and others, *FLIP: A difference
//! evaluator for alternating images*.
//!
//! Each primitive is drawn alone, with its own material, at the distance where a level takes over
//! from the one before. The two are compared, and so is the finer level with itself, shifted by a
//! half and by a quarter of a pixel. FLIP is pooled over the pixels at and around the primitive,
//! and the worst side counts.

use std::{
    error::Error,
    fmt,
    path::{Path, PathBuf},
};

use bevy::{
    camera::{RenderTarget, visibility::RenderLayers},
    core_pipeline::tonemapping::DebandDither,
    light::cluster::ClusterConfig,
    platform::collections::HashSet,
    prelude::*,
    render::render_resource::TextureFormat,
};
use bevy_autolod::{AutoLodState, LodChain, LodLevel, prelude::*};
use nv_flip::{FlipImageRgb8, flip};
use rayon::prelude::*;

use crate::{
    BenchResult, apps,
    pictures::{self, Way},
};

/// The side of one view, in pixels. A larger primitive is cropped around a point of its surface.
const TILE: u32 = 160;
/// The directions from the primitive to the camera. There is one row of views for each.
const SIDES: [Vec3; 3] =
    [Vec3::new(0.6, 0.4, 0.7), Vec3::new(-0.8, 0.15, 0.3), Vec3::new(0.25, 0.6, -0.8)];
/// The views in a row: whether each shows the coarser level, and its shift in pixels.
const COLUMNS: [(bool, f32); 4] = [(false, 0.0), (true, 0.0), (false, 0.5), (false, 0.25)];
/// A desktop's 1080p monitor. FLIP's default of 67 would be more lenient.
const PIXELS_PER_DEGREE: f32 = 40.0;
/// Pixels this near to the primitive are pooled too, since FLIP blurs.
const MASK_MARGIN: u32 = 2;

/// One primitive of a model, with its chain.
struct Primitive {
    material: MeshMaterial3d<StandardMaterial>,
    /// Its rotation in the model. Its scale is left out, since errors are in its own units.
    rotation: Quat,
    levels: Vec<LodLevel>,
}

/// What draws the views.
struct Studio {
    /// A target and a camera for each view, row by row.
    targets: Vec<Handle<Image>>,
    cameras: Vec<Entity>,
    /// The entities that show the finer and the coarser level, each on its own render layer.
    stands: [Entity; 2],
}

pub fn run(models: &[PathBuf], ways: &[Way], out: Option<&Path>) -> BenchResult {
    if models.is_empty() {
        return Err("the switches need --models with some glTF files".into());
    }
    let mut app = apps::rendering();
    let studio = Studio::new(&mut app);
    let mut tallies = vec![Tally::default(); ways.len()];
    println!("\nSwitches that differ less than a shift does, by FLIP's mean and 99th percentile");
    println!(
        "{:<34}{:>9}{:>7}{:>22}{:>22}",
        "", "switches", "blank", "by half a pixel", "by a quarter"
    );
    for path in models {
        pictures::set_cameras_active(&mut app, false);
        let (scene, _) = pictures::load_scene(&mut app, path)?;
        for (&way, all) in ways.iter().zip(&mut tallies) {
            let name = format!("{}, {way:?}", path.file_stem().unwrap_or_default().display());
            let switches = studio.draw_switches(&mut app, &scene, way)?;
            let switches: Vec<_> = switches.iter().map(|views| (scores(views), views)).collect();
            let mut own = Tally::default();
            for (scores, _) in &switches {
                own.add(*scores);
                all.add(*scores);
            }
            println!("{name:<34}{own}");
            let visibility = |[own, half, _]: &[Vec2; 3]| (own.x / half.x).max(0.0).to_bits();
            let worst = switches.iter().max_by_key(|(scores, _)| visibility(scores));
            if let Some((out, (_, views))) = out.zip(worst) {
                let path = out.join(format!("worst switch of {name}.png"));
                pictures::save(pictures::in_grid(views, COLUMNS.len()), &path)?;
            }
        }
    }
    ways.iter()
        .zip(tallies)
        .for_each(|(way, all)| println!("{:<34}{all}", format!("all, {way:?}")));
    Ok(())
}

/// Counts of switches.
#[derive(Clone, Copy, Default)]
struct Tally {
    /// Those in which something shows.
    shown: u32,
    blank: u32,
    /// For each shift, those that differ less than it: by both scores, and by the mean alone.
    passes: [[u32; 2]; 2],
}

impl Tally {
    fn add(&mut self, [own, half, quarter]: [Vec2; 3]) {
        if own == Vec2::ZERO && half == Vec2::ZERO {
            return self.blank += 1;
        }
        self.shown += 1;
        for ([by_both, by_mean], shift) in self.passes.iter_mut().zip([half, quarter]) {
            *by_both += u32::from(own.cmplt(shift).all());
            *by_mean += u32::from(own.x < shift.x);
        }
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let percent = |count: u32| 100.0 * f64::from(count) / f64::from(self.shown);
        let [half, quarter] = (self.passes.map(|counts| counts.map(percent)))
            .map(|[both, mean]| format!("{both:.1}% (mean {mean:.1}%)"));
        write!(out, "{:>9}{:>7}{half:>22}{quarter:>22}", self.shown, self.blank)
    }
}

/// Generates the scene's chains, and returns each once.
fn primitives_of(
    app: &mut App,
    scene: &Handle<WorldAsset>,
    tag: &AutoLod,
) -> Result<Vec<Primitive>, Box<dyn Error>> {
    pictures::set_cameras_active(app, false);
    let root = app.world_mut().spawn((WorldAssetRoot(scene.clone()), tag.clone())).id();
    apps::settle(app)?;
    let mut entities =
        app.world_mut()
            .query::<(&AutoLodState, &MeshMaterial3d<StandardMaterial>, &GlobalTransform)>();
    let (mut known, chains) = (HashSet::new(), app.world().resource::<Assets<LodChain>>());
    let primitives = entities.iter(app.world()).filter_map(|(state, material, transform)| {
        let levels = chains.get(state.chain())?.levels().to_vec();
        let (material, rotation) = (material.clone(), transform.rotation());
        known.insert(levels[0].mesh.id()).then_some(Primitive { material, rotation, levels })
    });
    let primitives = primitives.collect();
    app.world_mut().despawn(root);
    Ok(primitives)
}

impl Studio {
    fn new(app: &mut App) -> Self {
        let world = app.world_mut();
        pictures::light(world);
        let sun = world.query_filtered::<Entity, With<DirectionalLight>>().iter(world).next();
        sun.into_iter()
            .for_each(|sun| _ = world.entity_mut(sun).insert(RenderLayers::layer(0).with(1)));
        let camera = |view: usize| {
            let image = Image::new_target_texture(TILE, TILE, TextureFormat::Rgba8UnormSrgb, None);
            let target = world.resource_mut::<Assets<Image>>().add(image);
            let layer = RenderLayers::layer(COLUMNS[view % COLUMNS.len()].0.into());
            let output = (RenderTarget::from(target.clone()), DebandDither::Disabled);
            // Clustering lights changes no pixel here, and is slow on a software adapter.
            (target, world.spawn((Camera3d::default(), layer, output, ClusterConfig::Single)).id())
        };
        let (targets, cameras) = (0..SIDES.len() * COLUMNS.len()).map(camera).unzip();
        let stands = [0, 1].map(|layer| world.spawn(RenderLayers::layer(layer)).id());
        Self { targets, cameras, stands }
    }

    /// The views of each switch of each of the scene's primitives.
    fn draw_switches(
        &self,
        app: &mut App,
        scene: &Handle<WorldAsset>,
        way: Way,
    ) -> Result<Vec<Vec<Image>>, Box<dyn Error>> {
        let (tag, selection) = way.settings();
        let pixel_at_switch = |level: &LodLevel| match selection.largest_error {
            true => level.error / selection.bias,
            false => level.selection_error / selection.bias,
        };
        let (primitives, mut ordered) = (primitives_of(app, scene, &tag)?, Vec::new());
        pictures::set_cameras_active(app, true);
        for primitive in &primitives {
            // A level with the error of the next is never shown.
            let mut shown: Vec<&LodLevel> = primitive.levels.iter().rev().collect();
            shown.dedup_by_key(|level| pixel_at_switch(level));
            for (index, pair) in shown.windows(2).enumerate() {
                self.stage(app, primitive, [pair[1], pair[0]], pixel_at_switch(pair[0]))?;
                if index == 0 {
                    // A new pipeline takes a frame to reach the renderer.
                    pictures::draw_frame(app);
                }
                let views = self.targets.iter().map(|view| pictures::order(app, view));
                ordered.push(views.collect::<Vec<_>>());
                pictures::draw_frame(app);
            }
        }
        pictures::set_cameras_active(app, false);
        let collect =
            |views: Vec<_>| views.iter().map(|view| pictures::collect(app, view)).collect();
        ordered.into_iter().map(collect).collect()
    }

    /// Sets up the views of the finer and the coarser level where `error` spans one pixel.
    fn stage(
        &self,
        app: &mut App,
        primitive: &Primitive,
        levels: [&LodLevel; 2],
        error: f32,
    ) -> BenchResult {
        let world = app.world_mut();
        // In the studio one unit is that pixel, so the distance is the focal length.
        let placement =
            Transform::from_rotation(primitive.rotation).with_scale(Vec3::splat(1.0 / error));
        let mut meshes = world.resource_mut::<Assets<Mesh>>();
        let source = meshes.get(&primitive.levels[0].mesh).ok_or("the source is gone")?;
        let positions = source.attribute(Mesh::ATTRIBUTE_POSITION).and_then(|all| all.as_float3());
        let positions = positions.unwrap_or_default().iter().map(|&at| Vec3::from(at) / error);
        let positions: Vec<Vec3> = positions.collect();
        for (stand, handle) in
            self.stands.into_iter().zip(levels.map(|level| unskinned(&mut meshes, level)))
        {
            world.entity_mut(stand).insert((Mesh3d(handle), primitive.material.clone(), placement));
        }
        for (row, side) in self.cameras.chunks(COLUMNS.len()).zip(SIDES) {
            let side = primitive.rotation.inverse() * side.normalize();
            let (aim, distance) = aim_at(&positions, side);
            let [aim, side] = [aim, side].map(|own| primitive.rotation * own);
            let view = Transform::from_translation(aim + side * distance).looking_at(aim, Vec3::Y);
            for (&camera, (_, shift)) in row.iter().zip(COLUMNS) {
                // Turning the camera shifts the whole picture alike, whatever the depth.
                let angle = shift / pictures::focal_length();
                let turn = Quat::from_axis_angle(Vec3::new(0.6, 0.8, 0.0), angle);
                let lens = PerspectiveProjection {
                    near: 10.0,
                    far: f32::MAX,
                    ..pictures::middle_of_full_view(TILE)
                };
                world
                    .entity_mut(camera)
                    .insert((view * Transform::from_rotation(turn), Projection::from(lens)));
            }
        }
        Ok(())
    }
}

/// A level's mesh, or a copy without its skin, which could not be drawn apart from its joints.
fn unskinned(meshes: &mut Assets<Mesh>, level: &LodLevel) -> Handle<Mesh> {
    match meshes
        .get(&level.mesh)
        .filter(|mesh| mesh.contains_attribute(Mesh::ATTRIBUTE_JOINT_INDEX))
    {
        Some(mesh) => meshes.add(
            (mesh.clone().with_removed_attribute(Mesh::ATTRIBUTE_JOINT_INDEX))
                .with_removed_attribute(Mesh::ATTRIBUTE_JOINT_WEIGHT),
        ),
        None => level.mesh.clone(),
    }
}

/// The point to look at from `side`, and the distance from it at which the primitive's AABB is one
/// focal length away, as the plugin measures it. The point is the centre, or for a primitive that
/// overflows the view, the vertex that is nearest to the line of sight through the centre.
fn aim_at(positions: &[Vec3], side: Vec3) -> (Vec3, f32) {
    let (low, high) = (positions.iter())
        .fold((Vec3::MAX, Vec3::MIN), |(low, high), &at| (low.min(at), high.max(at)));
    let centre = low.midpoint(high);
    let off_axis = |at: &&Vec3| (**at - centre).reject_from_normalized(side).length().to_bits();
    let overflows = low.distance(high) > TILE as f32;
    let aim = *positions.iter().filter(|_| overflows).min_by_key(off_axis).unwrap_or(&centre);
    let nearer = |distance: f32, _| {
        let eye = aim + side * distance;
        distance + pictures::focal_length() - eye.distance(eye.clamp(low, high))
    };
    (aim, (0..32).fold(pictures::focal_length(), nearer))
}

/// FLIP's mean and 99th percentile on the worst side: for the switch, and for the two shifts.
fn scores(views: &[Image]) -> [Vec2; 3] {
    let of_side = |row: usize| {
        let tiles =
            [0, 1, 2, 3].map(|column| pictures::pixels(&views[row * COLUMNS.len() + column]));
        let mask = mask_of(&tiles[..2]);
        // FLIP is slow, so it gets only the rows that are pooled.
        let rows = || mask.chunks(TILE as usize).map(|row| row.contains(&true));
        let (Some(first), Some(last)) = (rows().position(|any| any), rows().rposition(|any| any))
        else {
            return [Vec2::ZERO; 3];
        };
        let pooled = first * TILE as usize..(last + 1) * TILE as usize;
        let image = |tile: &[[u8; 4]]| {
            let rgb = tile[pooled.clone()].iter().flat_map(|pixel| &pixel[..3]).copied();
            FlipImageRgb8::with_data(TILE, (last + 1 - first) as u32, &rgb.collect::<Vec<_>>())
        };
        [1, 2, 3].map(|column| {
            let errors = flip(image(tiles[0]), image(tiles[column]), PIXELS_PER_DEGREE).to_vec();
            let errors =
                errors.into_iter().zip(&mask[pooled.clone()]).filter(|(_, counts)| **counts);
            let errors: Vec<f64> = errors.map(|(error, _)| error.into()).collect();
            let mean = errors.iter().sum::<f64>() / errors.len() as f64;
            Vec2::new(mean as f32, apps::percentiles(errors)[1] as f32)
        })
    };
    let worse = |a: [Vec2; 3], b: [Vec2; 3]| [0, 1, 2].map(|at| a[at].max(b[at]));
    (0..SIDES.len()).into_par_iter().map(of_side).reduce(|| [Vec2::ZERO; 3], worse)
}

/// The pixels within [`MASK_MARGIN`] of one that shows more than the sky in any of the tiles.
fn mask_of(tiles: &[&[[u8; 4]]]) -> Vec<bool> {
    let mut mask = vec![false; tiles[0].len()];
    let around = |at: u32| at.saturating_sub(MASK_MARGIN)..TILE.min(at + MASK_MARGIN + 1);
    for (at, &pixel) in tiles.iter().flat_map(|tile| (0..).zip(*tile)) {
        if pictures::differs(pixel, pictures::SKY.to_u8_array()) {
            for (y, x) in around(at / TILE).flat_map(|y| around(at % TILE).map(move |x| (y, x))) {
                mask[(y * TILE + x) as usize] = true;
            }
        }
    }
    mask
}
