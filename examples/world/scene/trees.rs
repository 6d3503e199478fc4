//! Trees of bark tubes and alpha-masked leaf cards, with textures that are drawn here too.

use std::f32::consts::TAU;

use bevy::{
    prelude::*,
    render::render_resource::{Extent3d, TextureDimension, TextureFormat},
};

use super::{Parts, add_material, add_mesh, matte, random};

/// The texels along a side of a leaf card's texture.
const CARD_TEXELS: u32 = 128;

/// A conifer, a green broadleaf and an autumn one.
pub fn kinds(world: &mut World) -> [Parts; 3] {
    let colors =
        [Color::srgb(0.16, 0.33, 0.17), Color::srgb(0.33, 0.5, 0.16), Color::srgb(0.78, 0.5, 0.14)];
    [0, 1, 2].map(|kind| {
        let (wood, cards) = if kind == 0 { conifer() } else { broadleaf(kind) };
        let texture =
            world.resource_mut::<Assets<Image>>().add(twig(if kind == 0 { 0.03 } else { 0.085 }));
        let leaves = StandardMaterial {
            base_color_texture: Some(texture),
            alpha_mode: AlphaMode::Mask(0.5),
            // The normals point out of the crown, for both sides of a card.
            cull_mode: None,
            ..matte(colors[kind as usize])
        };
        let name = ["Conifer", "Broadleaf", "Autumn tree"][kind as usize];
        let parts =
            [(wood, matte(Color::srgb(0.3, 0.22, 0.16)), "wood"), (cards, leaves, "leaves")];
        let part = |(meshes, material, part)| {
            (
                add_mesh(world, merged(meshes)),
                add_material(world, material),
                Transform::IDENTITY,
                Name::new(format!("{name}, {part}")),
            )
        };
        parts.map(part).into()
    })
}

pub fn merged(meshes: Vec<Mesh>) -> Mesh {
    let join = |mut all: Mesh, one: Mesh| {
        all.merge(&one).expect("the meshes have the same attributes");
        all
    };
    meshes.into_iter().reduce(join).expect("there is a mesh")
}

/// A tapering tube.
fn branch(from: Vec3, to: Vec3, radius: f32) -> Mesh {
    let shape = ConicalFrustum {
        radius_top: 0.35 * radius,
        radius_bottom: radius,
        height: from.distance(to),
    };
    let turn = Quat::from_rotation_arc(Vec3::Y, (to - from).normalize());
    shape.mesh().resolution(8).segments(2).build().rotated_by(turn).translated_by(from.midpoint(to))
}

/// A card that grows from `base` along `along`. It is shaded as if it faced `outwards`.
fn card(base: Vec3, along: Vec3, roll: f32, outwards: Vec3) -> Mesh {
    let turn = Quat::from_rotation_arc(Vec3::Y, along.normalize()) * Quat::from_rotation_y(roll);
    let mesh = Mesh::from(Rectangle::from_length(along.length()))
        .rotated_by(turn)
        .translated_by(base + 0.5 * along);
    mesh.with_inserted_attribute(Mesh::ATTRIBUTE_NORMAL, vec![outwards.normalize(); 4])
}

fn jitter(seed: u32, index: u32) -> Vec3 {
    Vec3::from([0, 1, 2].map(|axis| 2.0 * random(seed + 10 * axis, index) - 1.0))
}

fn conifer() -> (Vec<Mesh>, Vec<Mesh>) {
    let (mut wood, mut cards) = (vec![branch(Vec3::NEG_Y, Vec3::Y * 15.5, 0.3)], Vec::new());
    for index in 0..90 {
        let (up, around) = (index as f32 / 90.0, Vec2::from_angle(2.4 * index as f32));
        let (base, outwards) = (Vec3::Y * (2.5 + 13.0 * up), Vec3::new(around.x, 0.0, around.y));
        let tip = base + (outwards - 0.25 * Vec3::Y) * (0.2 + 3.3 * (1.0 - up));
        wood.push(branch(base, tip, 0.05));
        for step in 0..14 {
            let own = 14 * index + step;
            let along =
                (outwards + 0.7 * jitter(20, own) - 0.2 * Vec3::Y).normalize() * (1.4 - 0.6 * up);
            let shading = outwards + 0.7 * Vec3::Y + 0.4 * jitter(21, own);
            cards.push(card(
                base.lerp(tip, step as f32 / 13.0),
                along,
                TAU * random(22, own),
                shading,
            ));
        }
    }
    (wood, cards)
}

fn broadleaf(seed: u32) -> (Vec<Mesh>, Vec<Mesh>) {
    let (fork, crown) = (Vec3::Y * 4.0, Vec3::Y * 7.5);
    let (mut wood, mut cards) = (vec![branch(Vec3::NEG_Y, Vec3::Y * 7.0, 0.45)], Vec::new());
    for limb in 0..12 {
        let elbow = crown + jitter(30 + seed, limb) * Vec3::new(2.6, 2.2, 2.6);
        wood.push(branch(fork, elbow, 0.17));
        for bough in 6 * limb..6 * limb + 6 {
            let tip = elbow + 1.7 * jitter(33 + seed, bough) + 0.3 * (elbow - crown);
            wood.push(branch(elbow, tip, 0.06));
            for own in 18 * bough..18 * bough + 18 {
                let base = elbow.lerp(tip, 0.4 + 0.6 * random(36, own));
                let along = (jitter(37, own) + 0.15 * (base - crown)).normalize() * 1.5;
                let shading =
                    (base + along - crown).normalize() + 0.4 * Vec3::Y + 0.4 * jitter(38, own);
                cards.push(card(base, along, TAU * random(39, own), shading));
            }
        }
    }
    (wood, cards)
}

/// A twig with leaves of this half width, or needles if that is small.
fn twig(width: f32) -> Image {
    let pairs = (0.45 / width) as u32;
    let texel = |index: u32| {
        let at = (UVec2::new(index % CARD_TEXELS, index / CARD_TEXELS).as_vec2() + 0.5)
            / CARD_TEXELS as f32;
        let at = Vec2::new((at.x - 0.5).abs(), 1.0 - at.y);
        let covers = |pair: &u32| {
            let up = *pair as f32 / pairs as f32;
            let along = Vec2::from_angle(-0.5 - 0.8 * up * up).rotate(at - Vec2::Y * 0.65 * up);
            ((along - Vec2::X * 0.25) / Vec2::new(0.22, 0.7 * width)).length() < 1.0
        };
        let leaf = (0..pairs).find(covers);
        let shade = (190.0 + 65.0 * random(40, leaf.unwrap_or(0))) as u8;
        [shade, shade, shade, if leaf.is_some() { 255 } else { 0 }]
    };
    let size = Extent3d { width: CARD_TEXELS, height: CARD_TEXELS, ..default() };
    let data = (0..CARD_TEXELS * CARD_TEXELS).flat_map(texel).collect();
    Image::new(size, TextureDimension::D2, data, TextureFormat::Rgba8UnormSrgb, default())
}
