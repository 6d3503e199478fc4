//! The cameras as level selection sees them: how many world units a pixel spans at a mesh. A
//! level's screen-space error is its world-space error divided by that size.
//!
//! An [`Odometer`] bounds how far the cameras have moved and zoomed, so that selection can exploit
//! temporal coherence.

use bevy::{camera::visibility::RenderLayers, prelude::*};

use super::bounds::BoxSphere;

/// The viewport of a camera that no renderer has given a size, in pixels. Chosen by hand as a
/// common screen: a larger one selects finer levels.
const ASSUMED_VIEWPORT: UVec2 = UVec2::new(1920, 1080);

/// A camera is zoomed if its field of view is under this fraction of the main camera's.
const MAX_ZOOMED_FRACTION: f32 = 0.9;

/// One camera, for which `pixel_size = constant + slope * distance` in world units.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct CameraView {
    pub position: Vec3A,
    /// The pixel size of an orthographic camera. Zero for a perspective one.
    constant: f32,
    /// The pixel size of a perspective camera at unit distance. Zero for an orthographic one.
    slope: f32,
    /// What it can see, if it counts only for that.
    cone: Option<Cone>,
    /// The number of pixels in its viewport.
    pixels: u32,
}

/// A cone around a perspective camera's frustum.
#[derive(Clone, Copy, PartialEq)]
struct Cone {
    axis: Vec3A,
    half_angle: f32,
}

impl Cone {
    fn angle_to(self, direction: Vec3A) -> f32 {
        self.axis.cross(direction).length().atan2(self.axis.dot(direction))
    }
}

/// Takes the cones from all cameras but the *zoomed* ones: those with a narrower field of view than the
/// main camera, which has the most pixels. The main camera always counts, so that turning it changes no
/// level, and what lies behind it still casts good shadows.
fn keep_cones_of_zoomed(cameras: &mut [(CameraView, RenderLayers)]) {
    let half_angle = |view: &CameraView| view.cone.map_or(f32::INFINITY, |cone| cone.half_angle);
    let main = cameras
        .iter()
        .map(|(view, _)| view)
        .max_by_key(|view| (view.pixels, half_angle(view).to_bits()));
    let widest = main.map_or(0.0, |main| MAX_ZOOMED_FRACTION * half_angle(main));
    cameras
        .iter_mut()
        .for_each(|(view, _)| _ = view.cone.take_if(|cone| cone.half_angle >= widest));
}

/// The cameras on some layers. They keep their cones if `skips_unseen`, and if one of them has none, so
/// that some camera counts for every mesh.
fn view_set(
    cameras: &[(CameraView, RenderLayers)],
    layers: &RenderLayers,
    skips_unseen: bool,
) -> Vec<CameraView> {
    let keeps_cones =
        skips_unseen && views_on_layers(cameras, layers).any(|view| view.cone.is_none());
    let views = views_on_layers(cameras, layers);
    views.map(|view| CameraView { cone: view.cone.filter(|_| keeps_cones), ..*view }).collect()
}

impl CameraView {
    /// The angle by which a sphere lies outside what the camera counts for. It is negative if the camera
    /// counts for the sphere.
    #[inline]
    pub fn angle_outside(&self, centre: Vec3A, radius: f32) -> f32 {
        let Some(cone) = self.cone else { return f32::NEG_INFINITY };
        let offset = centre - self.position;
        let sine = radius / offset.length();
        cone.angle_to(offset)
            - cone.half_angle
            - if sine < 1.0 { sine.asin() } else { std::f32::consts::PI }
    }

    #[inline]
    pub fn pixel_size_at(&self, distance: f32) -> f32 {
        self.constant + self.slope * distance
    }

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
        let focal_scale = Vec2::new(clip_from_view.x_axis.x, clip_from_view.y_axis.y).abs();
        let pixel_size = 2.0 / (size * focal_scale).max_element();
        let position = transform.translation_vec3a();
        let pixels = size.element_product() as u32;
        match clip_from_view.w_axis.w == 1.0 {
            // Orthographic: scaling the camera zooms it. In perspective, distances scale alike.
            true => Self {
                position,
                constant: pixel_size * transform.affine().y_axis.length(),
                slope: 0.0,
                cone: None,
                pixels,
            },
            false => {
                // The far corner of a frustum that may be off centre.
                let corner = (1.0 + clip_from_view.z_axis.xy().abs()) / focal_scale;
                let cone = Cone {
                    axis: (-transform.affine().z_axis).normalize_or_zero(),
                    half_angle: corner.length().atan(),
                };
                Self { position, constant: 0.0, slope: pixel_size, cone: Some(cone), pixels }
            }
        }
    }
}

/// How a mesh appears on screen. Each field is the minimum over the cameras that see its layers.
#[derive(Clone, Copy)]
pub(super) struct ScreenMetrics {
    /// The world units that one pixel spans at the nearest point of the mesh's bounds.
    pub pixel_size: f32,
    /// The distance from the camera to the centre of the bounds, in world units.
    pub distance: f32,
    /// How far the cameras may move and turn before a zoomed one gains or loses sight of the mesh.
    pub sight_margin: Odometer,
}

#[inline]
fn screen_metrics<'a>(
    views: impl IntoIterator<Item = &'a CameraView>,
    bounds: &BoxSphere,
) -> Option<ScreenMetrics> {
    // Unlike `f32::min`, this is one instruction.
    let min = |a: f32, b: f32| if b < a { b } else { a };
    let (mut nearest, mut sight_margin) =
        (None::<(f32, f32)>, Odometer { travel: f32::INFINITY, zoom: f32::INFINITY });
    for view in views {
        let (distance, gap) = bounds.distances(view.position);
        if view.cone.is_some() {
            let angle = view.angle_outside(bounds.centre(), bounds.radius());
            // Half the angle goes to turning. A move by `d` changes it by at most about `2 d / clearance`.
            let (half, clearance) =
                (0.5 * angle.abs().min(1.0), (distance - bounds.radius()).abs());
            sight_margin.zoom = min(sight_margin.zoom, half);
            sight_margin.travel = min(sight_margin.travel, 0.25 * half * clearance);
            if angle > 0.0 {
                continue;
            }
        }
        let own = (view.pixel_size_at(gap), distance);
        nearest = Some(nearest.map_or(own, |all| (min(all.0, own.0), min(all.1, own.1))));
    }
    nearest.map(|(pixel_size, distance)| ScreenMetrics { pixel_size, distance, sight_margin })
}

/// The cameras that see one set of render layers, as an index into [`Views`].
#[derive(Clone, Copy, Default)]
pub(super) struct ViewSet(u32);

/// An upper bound on how far any camera has moved and zoomed since the last reset. Each frame adds
/// the largest change of any camera, so two readings bound every camera's change between them.
#[derive(Clone, Copy, Default)]
pub(super) struct Odometer {
    /// The sum of the distances moved, in world units.
    pub travel: f32,
    /// The sum of `|ln(new / old)|` over changes of the pixel size and of the screen-space error
    /// limit, and of the radians by which a zoomed camera turns.
    pub zoom: f32,
}

impl Odometer {
    /// The readings at which the odometer is reset, and every entity is tested. Chosen by hand:
    /// lower ones reset more often, and at higher ones an `f32` is too coarse for a frame's step.
    const FULL: Self = Self { travel: 65_536.0, zoom: 1024.0 };

    /// The reading after `step`, rounded up so that it stays a bound. `None` once it is full.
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

/// How the cameras have changed since the last frame. Rotation counts only for a zoomed one.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum CameraChange {
    #[default]
    None,
    /// They have moved or zoomed, and the odometer accounts for it.
    Gradual,
    /// Cameras or their layers have changed, or the odometer was full. It has been reset.
    Abrupt,
}

/// The active 3D cameras, as of the last level selection.
#[derive(Resource, Default)]
pub(super) struct Views {
    /// The limit on screen-space error, in pixels. It is never negative.
    pub max_pixel_error: f32,
    pub odometer: Odometer,
    pub change: CameraChange,
    /// The largest [`CameraView::slope`] of any camera.
    pub max_slope: f32,
    cameras: Vec<(CameraView, RenderLayers)>,
    /// The arguments of each call of [`Self::view_set_of`], and the cameras that count for them.
    view_sets: Vec<((RenderLayers, bool), Vec<CameraView>)>,
}

pub(super) type Cameras<'w, 's> = Query<
    'w,
    's,
    (&'static Camera, &'static Projection, &'static GlobalTransform, Option<&'static RenderLayers>),
    With<Camera3d>,
>;

impl Views {
    /// Reads the cameras, and advances the odometer.
    pub fn update(&mut self, cameras: &Cameras, max_pixel_error: f32) {
        let active = cameras.iter().filter(|(camera, ..)| camera.is_active);
        let cameras = active.map(|(camera, projection, transform, layers)| {
            (CameraView::new(camera, projection, transform), layers.unwrap_or_default().clone())
        });
        let mut cameras: Vec<_> = cameras.collect();
        keep_cones_of_zoomed(&mut cameras);
        if cameras == self.cameras && max_pixel_error == self.max_pixel_error {
            self.change = CameraChange::None;
            return;
        }
        let reading =
            self.step_to(&cameras, max_pixel_error).and_then(|step| self.odometer.after(step));
        (self.cameras, self.max_pixel_error) = (cameras, max_pixel_error);
        self.max_slope = self.cameras.iter().map(|(view, _)| view.slope).fold(0.0, f32::max);
        for ((layers, skips_unseen), views) in &mut self.view_sets {
            *views = view_set(&self.cameras, layers, *skips_unseen);
        }
        self.odometer = reading.unwrap_or_default();
        self.change = reading.map_or(CameraChange::Abrupt, |_| CameraChange::Gradual);
    }

    /// The odometer's step to these cameras. `None` unless they are the same ones, moved or zoomed.
    fn step_to(
        &self,
        cameras: &[(CameraView, RenderLayers)],
        max_pixel_error: f32,
    ) -> Option<Odometer> {
        let log_ratio = |old: f32, new: f32| match old == new {
            true => 0.0,
            false => (f64::from(new) / f64::from(old)).ln().abs() as f32,
        };
        let (mut max, limit) =
            (Odometer::default(), log_ratio(self.max_pixel_error, max_pixel_error));
        for ((old, old_layers), (new, layers)) in self.cameras.iter().zip(cameras) {
            let travel = old.position.distance(new.position);
            let turn = match (old.cone, new.cone) {
                (Some(old), Some(new)) => {
                    old.angle_to(new.axis) + (old.half_angle - new.half_angle).abs()
                }
                (None, None) => 0.0,
                _ => return None,
            };
            let zoom = limit
                + log_ratio(old.slope, new.slope)
                + log_ratio(old.constant, new.constant)
                + turn;
            if old_layers != layers || !(travel + zoom).is_finite() {
                return None;
            }
            max = Odometer { travel: max.travel.max(travel), zoom: max.zoom.max(zoom) };
        }
        (cameras.len() == self.cameras.len()).then_some(max)
    }

    /// Whether a level has ever been chosen for an entity under
    /// [`with_shadow_levels`](crate::AutoLod::with_shadow_levels), which is what sets `skips_unseen`.
    #[cfg(feature = "pbr")]
    pub fn has_met_shadow_levels(&self) -> bool {
        self.view_sets.iter().any(|&((_, skips_unseen), _)| skips_unseen)
    }

    /// The cameras on these layers. If `skips_unseen`, a zoomed one counts only for what it can see.
    pub fn view_set_of(&mut self, layers: &RenderLayers, skips_unseen: bool) -> ViewSet {
        let known = self
            .view_sets
            .iter()
            .position(|(known, _)| (&known.0, known.1) == (layers, skips_unseen));
        ViewSet(known.unwrap_or_else(|| {
            let views = view_set(&self.cameras, layers, skips_unseen);
            self.view_sets.push(((layers.clone(), skips_unseen), views));
            self.view_sets.len() - 1
        }) as u32)
    }

    #[inline]
    pub fn views_of(&self, view_set: ViewSet) -> &[CameraView] {
        self.view_sets.get(view_set.0 as usize).map_or(&[], |(_, views)| views)
    }

    /// How the cameras of a set see world-space bounds. `None` if the set has no camera.
    #[inline]
    pub fn screen_metrics(&self, view_set: ViewSet, bounds: &BoxSphere) -> Option<ScreenMetrics> {
        screen_metrics(self.views_of(view_set), bounds)
    }

    /// As [`screen_metrics`](Self::screen_metrics), for layers that need not have a [`ViewSet`]
    /// yet.
    pub fn screen_metrics_on(
        &self,
        layers: &RenderLayers,
        bounds: &BoxSphere,
    ) -> Option<ScreenMetrics> {
        screen_metrics(views_on_layers(&self.cameras, layers), bounds)
    }

    /// The smallest [`CameraView::slope`] in a set. It is zero if a camera is orthographic.
    pub fn min_slope(&self, view_set: ViewSet) -> Option<f32> {
        self.views_of(view_set).iter().map(|view| view.slope).reduce(f32::min)
    }
}

fn views_on_layers<'a>(
    cameras: &'a [(CameraView, RenderLayers)],
    layers: &'a RenderLayers,
) -> impl Iterator<Item = &'a CameraView> {
    cameras.iter().filter(|(_, seen)| seen.intersects(layers)).map(|(view, _)| view)
}
