//! Shows the coarsest level whose error the cameras cannot see.

use bevy::prelude::*;

use super::{AutoLodSettings, AutoLodSource, AutoLodState, LodChain};

/// Stands in for the size of a camera that no renderer has measured.
const ASSUMED_VIEWPORT: UVec2 = UVec2::new(1920, 1080);

struct View {
    position: Vec3A,
    /// World units that the pixel limit spans: one unit away, or anywhere if orthographic.
    tolerance: f32,
    is_orthographic: bool,
}

impl View {
    fn new(
        camera: &Camera,
        projection: &Projection,
        transform: &GlobalTransform,
        pixels: f32,
    ) -> Self {
        let size =
            camera.physical_viewport_size().unwrap_or(ASSUMED_VIEWPORT).max(UVec2::ONE).as_vec2();
        let clip_from_view = if camera.computed.target_info.is_some() {
            camera.clip_from_view()
        } else {
            let mut projection = projection.clone();
            projection.update(size.x, size.y);
            projection.get_clip_from_view()
        };
        Self {
            position: transform.translation_vec3a(),
            tolerance: 2.0 * pixels / (size.y * clip_from_view.y_axis.y.abs()),
            is_orthographic: clip_from_view.w_axis.w == 1.0,
        }
    }

    /// The largest error, in world units, that goes unseen anywhere in a sphere.
    fn unseen_error(&self, centre: Vec3A, radius: f32) -> f32 {
        match self.is_orthographic {
            true => self.tolerance,
            false => self.tolerance * (self.position.distance(centre) - radius).max(0.0),
        }
    }
}

pub(super) fn select(
    cameras: Query<(&Camera, &Projection, &GlobalTransform), With<Camera3d>>,
    mut entities: Query<(&mut Mesh3d, &mut AutoLodState, &AutoLodSource, &GlobalTransform)>,
    chains: Res<Assets<LodChain>>,
    settings: Res<AutoLodSettings>,
) {
    let views: Vec<View> = (cameras.iter())
        .filter(|(camera, ..)| camera.is_active)
        .map(|(camera, projection, transform)| {
            View::new(camera, projection, transform, settings.max_pixel_error)
        })
        .collect();
    entities.par_iter_mut().for_each(|(mut mesh, mut state, source, transform)| {
        let (level, handle) = chains.get(&state.chain).map_or((0, &source.0), |chain| {
            let level = level_for(chain, transform, &views);
            (level, &chain.levels[level].mesh)
        });
        // A mesh that the game has just put there becomes the source in the next frame.
        if handle.id() != state.shown && mesh.id() == state.shown {
            mesh.0 = handle.clone();
            (state.level, state.shown) = (level, handle.id());
        }
    });
}

fn level_for(chain: &LodChain, transform: &GlobalTransform, views: &[View]) -> usize {
    let affine = transform.affine();
    let axes = [affine.x_axis, affine.y_axis, affine.z_axis];
    let scale = axes.map(Vec3A::length_squared).into_iter().fold(0.0, f32::max).sqrt();
    let (centre, radius) =
        (affine.transform_point3a(chain.bounds.center), chain.bounds.radius() * scale);
    let unseen =
        views.iter().map(|view| view.unseen_error(centre, radius)).reduce(f32::min).unwrap_or(0.0);
    chain.levels.iter().rposition(|level| level.error * scale < unseen).unwrap_or(0)
}
