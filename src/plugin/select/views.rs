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

/// How far the cameras have come since it was reset, by the one that changed most in each frame.
#[derive(Clone, Copy, Default)]
pub(super) struct Odometer {
    /// In world units.
    pub travel: f32,
    /// The logarithm of a factor on the size of a pixel, or on the pixel limit.
    pub zoom: f32,
}

impl Odometer {
    /// Past these readings an `f32` would be too coarse.
    const FULL: Self = Self { travel: 65_536.0, zoom: 1024.0 };

    /// It never reads too little. None once it is full.
    fn after(self, step: Self) -> Option<Self> {
        let add = |sum: f32, more: f32| if more > 0.0 { (sum + more).next_up() } else { sum };
        let next = Self { travel: add(self.travel, step.travel), zoom: add(self.zoom, step.zoom) };
        next.is_before(Self::FULL).then_some(next)
    }

    #[inline]
    pub fn is_before(self, other: Self) -> bool {
        (self.travel < other.travel) & (self.zoom < other.zoom)
    }
}

/// What has become of the cameras since the last frame. Turning one changes nothing.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Change {
    None,
    /// The odometer accounts for it.
    Gradual,
    Abrupt,
}

#[derive(Resource, Default)]
pub(in crate::plugin) struct Views {
    pub(super) pixel_limit: f32,
    pub(super) odometer: Odometer,
    /// The most that a pixel spans one unit away, in any view.
    pub(super) greatest_slope: f32,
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
    pub(super) fn update(&mut self, cameras: &Cameras, pixel_limit: f32) -> Change {
        let active = cameras.iter().filter(|(camera, ..)| camera.is_active);
        let cameras = active.map(|(camera, projection, transform, layers)| {
            (View::new(camera, projection, transform), layers.unwrap_or_default().clone())
        });
        let cameras: Vec<_> = cameras.collect();
        if cameras == self.cameras && pixel_limit == self.pixel_limit {
            return Change::None;
        }
        let reading =
            self.step_to(&cameras, pixel_limit).and_then(|step| self.odometer.after(step));
        (self.cameras, self.pixel_limit) = (cameras, pixel_limit);
        self.greatest_slope = self.cameras.iter().map(|(view, _)| view.slope).fold(0.0, f32::max);
        for (layers, views) in &mut self.audiences {
            *views = seeing(&self.cameras, layers).copied().collect();
        }
        self.odometer = reading.unwrap_or_default();
        reading.map_or(Change::Abrupt, |_| Change::Gradual)
    }

    /// None unless these are the same cameras, moved or zoomed.
    fn step_to(&self, cameras: &[(View, RenderLayers)], pixel_limit: f32) -> Option<Odometer> {
        let factor = |old: f32, new: f32| match old == new {
            true => 0.0,
            false => (f64::from(new) / f64::from(old)).ln().abs() as f32,
        };
        let (mut most, limit) = (Odometer::default(), factor(self.pixel_limit, pixel_limit));
        for ((old, old_layers), (new, layers)) in self.cameras.iter().zip(cameras) {
            let travel = old.position.distance(new.position);
            let zoom = limit + factor(old.slope, new.slope) + factor(old.constant, new.constant);
            if old_layers != layers || !(travel + zoom).is_finite() {
                return None;
            }
            most = Odometer { travel: most.travel.max(travel), zoom: most.zoom.max(zoom) };
        }
        (cameras.len() == self.cameras.len()).then_some(most)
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
