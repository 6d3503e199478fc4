//! Draws *the view*, the middle of a 1080p camera's picture, from several poses. It compares the
//! triangles and the pictures of a scene without the tag and with it.

use std::{error::Error, f32::consts::TAU};

use bevy::prelude::*;

use crate::pictures;

/// The middle of the full view that is drawn. Its levels are those of the full view.
pub const SIZE: UVec2 = UVec2::new(960, 320);
pub const EYE_HEIGHT: f32 = 1.7;
/// The directions in which the eye looks, evenly spread.
pub const HEADINGS: u32 = 4;
/// The side of a block, in pixels.
const BLOCK: u32 = 8;
/// A block has changed if the mean of a channel differs by more than this, out of 255.
const CHANGE_THRESHOLD: f32 = 16.0;

/// A level camera above a point of the ground, at each heading.
pub fn looking_around(ground: Vec3) -> Vec<Transform> {
    let turn = |heading| Quat::from_rotation_y(TAU * heading as f32 / HEADINGS as f32);
    let eye = Transform::from_translation(ground + Vec3::Y * EYE_HEIGHT);
    (0..HEADINGS).map(|heading| eye.with_rotation(turn(heading))).collect()
}

/// What a camera sees from some poses.
pub struct Views {
    /// The triangles in view, summed over the poses.
    pub triangles: usize,
    /// The entities that draw them.
    pub entities: usize,
    pub pictures: Vec<Image>,
}

impl Views {
    pub fn draw(
        app: &mut App,
        target: &Handle<Image>,
        poses: &[Transform],
    ) -> Result<Self, Box<dyn Error>> {
        let mut views = Self { triangles: 0, entities: 0, pictures: Vec::new() };
        for pose in poses {
            let world = app.world_mut();
            let mut cameras = world.query::<(&mut Transform, &mut Projection)>();
            for (mut transform, mut projection) in cameras.iter_mut(world) {
                *transform = *pose;
                let far =
                    if let Projection::Perspective(lens) = &*projection { lens.far } else { 1e3 };
                *projection =
                    PerspectiveProjection { far, ..pictures::middle_of_full_view(SIZE.y) }.into();
            }
            (0..2).for_each(|_| pictures::draw_frame(app));
            let (entities, triangles) = pictures::drawn_in_view(app);
            (views.entities, views.triangles) =
                (views.entities + entities, views.triangles + triangles);
            views.pictures.push(pictures::take(app, target)?);
        }
        Ok(views)
    }

    /// In percent: the triangles over those of `untagged`, and the blocks that have changed.
    pub fn beside(&self, untagged: &Self) -> [f64; 2] {
        let pairs = untagged.pictures.iter().zip(&self.pictures);
        let blocks: Vec<bool> = pairs.flat_map(|(off, on)| block_changes(off, on)).collect();
        let changed = blocks.iter().filter(|&&has_changed| has_changed).count();
        [(self.triangles, untagged.triangles), (changed, blocks.len())]
            .map(|(part, whole)| 100.0 * part as f64 / whole as f64)
    }
}

/// Whether each block has changed, of those that show more than the sky in either picture.
fn block_changes<'a>(before: &'a Image, after: &'a Image) -> impl Iterator<Item = bool> + 'a {
    let pictures = [before, after].map(pictures::pixels);
    let sky = pictures::SKY.to_u8_array();
    let corners = (0..SIZE.y)
        .step_by(BLOCK as usize)
        .flat_map(|y| (0..SIZE.x).step_by(BLOCK as usize).map(move |x| y * SIZE.x + x));
    corners.filter_map(move |corner| {
        let block = pictures.map(|pixels| {
            (0..BLOCK * BLOCK)
                .map(move |at| pixels[(corner + at / BLOCK * SIZE.x + at % BLOCK) as usize])
        });
        let shows = block.clone().into_iter().flatten().any(|pixel| pictures::differs(pixel, sky));
        let [before, after] = block.map(|pixels| {
            pixels.map(|pixel| Vec4::from(pixel.map(f32::from))).sum::<Vec4>()
                / (BLOCK * BLOCK) as f32
        });
        shows.then(|| (before - after).truncate().abs().max_element() > CHANGE_THRESHOLD)
    })
}
