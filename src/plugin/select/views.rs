//! What the cameras can tell apart.

use bevy::{camera::visibility::RenderLayers, prelude::*};

use crate::plugin::bounds::Extent;

/// Stands in for the size of a camera that no renderer has measured.
const ASSUMED_VIEWPORT: UVec2 = UVec2::new(1920, 1080);

/// A pixel spans `constant + slope * distance` world units. One of the two is zero.
#[derive(Clone, Copy, PartialEq)]
struct View {
    position: Vec3A,
    constant: f32,
    slope: f32,
}

impl View {
    fn new(camera: &Camera, projection: &Projection, transform: &GlobalTransform) -> Self {
        let size =
            camera.physical_viewport_size().unwrap_or(ASSUMED_VIEWPORT).max(UVec2::ONE).as_vec2();
        let clip_from_view = if camera.computed.target_info.is_some() {
            camera.clip_from_view()
        } else {
            let mut projection = projection.clone();
            projection.update(size.x, size.y);
            projection.get_clip_from_view()
        };
        let stretch = Vec2::new(clip_from_view.x_axis.x, clip_from_view.y_axis.y).abs();
        let pixel = 2.0 / (size * stretch).max_element();
        let position = transform.translation_vec3a();
        match clip_from_view.w_axis.w == 1.0 {
            // Scaling the camera zooms it. In perspective, distances scale alike.
            true => {
                Self { position, constant: pixel * transform.affine().y_axis.length(), slope: 0.0 }
            }
            false => Self { position, constant: 0.0, slope: pixel },
        }
    }
}

/// How a mesh appears to the most demanding of its cameras.
#[derive(Clone, Copy)]
pub(in crate::plugin) struct Sight {
    /// The world units in a pixel, where the mesh may come nearest.
    pub pixel: f32,
    /// To the centre of its bounds.
    pub distance: f32,
}

#[inline]
fn sight<'a>(views: impl IntoIterator<Item = &'a View>, extent: &Extent) -> Option<Sight> {
    // Unlike `f32::min`, this is one instruction.
    let least = |a: f32, b: f32| if b < a { b } else { a };
    let sights = views.into_iter().map(|view| {
        let (distance, gap) = extent.distances(view.position);
        Sight { pixel: view.constant + view.slope * gap, distance }
    });
    sights.reduce(|a, b| Sight {
        pixel: least(a.pixel, b.pixel),
        distance: least(a.distance, b.distance),
    })
}

/// The cameras that see one set of render layers.
#[derive(Clone, Copy, Default)]
pub(super) struct Audience(u32);

#[derive(Resource, Default)]
pub(in crate::plugin) struct Views {
    cameras: Vec<(View, RenderLayers)>,
    /// For each set of layers that an entity has had.
    audiences: Vec<(RenderLayers, Vec<View>)>,
}

pub(super) type Cameras<'w, 's> = Query<
    'w,
    's,
    (&'static Camera, &'static Projection, &'static GlobalTransform, Option<&'static RenderLayers>),
    With<Camera3d>,
>;

impl Views {
    /// Says whether anything has changed. Turning a camera changes nothing.
    pub(super) fn update(&mut self, cameras: &Cameras) -> bool {
        let active = cameras.iter().filter(|(camera, ..)| camera.is_active);
        let cameras = active.map(|(camera, projection, transform, layers)| {
            (View::new(camera, projection, transform), layers.unwrap_or_default().clone())
        });
        let cameras: Vec<_> = cameras.collect();
        if cameras == self.cameras {
            return false;
        }
        self.cameras = cameras;
        for (layers, views) in &mut self.audiences {
            *views = seeing(&self.cameras, layers).copied().collect();
        }
        true
    }

    pub(super) fn audience_of(&mut self, layers: &RenderLayers) -> Audience {
        let known = self.audiences.iter().position(|(known, _)| known == layers);
        Audience(known.unwrap_or_else(|| {
            self.audiences.push((layers.clone(), seeing(&self.cameras, layers).copied().collect()));
            self.audiences.len() - 1
        }) as u32)
    }

    #[inline]
    fn views_of(&self, audience: Audience) -> &[View] {
        self.audiences.get(audience.0 as usize).map_or(&[], |(_, views)| views)
    }

    /// None if no camera is on the layers.
    #[inline]
    pub(super) fn sight(&self, audience: Audience, extent: &Extent) -> Option<Sight> {
        sight(self.views_of(audience), extent)
    }

    pub fn sight_on(&self, layers: &RenderLayers, extent: &Extent) -> Option<Sight> {
        sight(seeing(&self.cameras, layers), extent)
    }

    /// The least that a pixel spans one unit away. It is zero if a camera is orthographic.
    pub(super) fn least_slope(&self, audience: Audience) -> Option<f32> {
        self.views_of(audience).iter().map(|view| view.slope).reduce(f32::min)
    }
}

fn seeing<'a>(
    cameras: &'a [(View, RenderLayers)],
    layers: &'a RenderLayers,
) -> impl Iterator<Item = &'a View> {
    cameras.iter().filter(|(_, seen)| seen.intersects(layers)).map(|(view, _)| view)
}
