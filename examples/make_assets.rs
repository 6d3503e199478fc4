//! Generates the glTF scene in `assets/`: a carved urn with a glazed pattern, on a fluted pedestal.
//! Both are surfaces of revolution with procedural displacement and textures.

use std::{
    error::Error,
    f32::consts::{PI, TAU},
    path::Path,
};

use bevy::{
    asset::RenderAssetUsages,
    prelude::*,
    render::render_resource::{Extent3d, TextureDimension, TextureFormat},
};
use serde_json::{Value, json};

/// Texels along a side of each texture.
const TEXTURE_SIZE: u32 = 512;

/// A displaced surface of revolution. Its parameters, which are also its texture coordinates, run
/// from 0 to 1: `turn` around the axis, and `along` the outline.
struct Lathe {
    name: &'static str,
    /// Control points as `[radius, height]`. The outline starts and ends on the axis, bottom first.
    outline: &'static [[f32; 2]],
    /// The radial displacement at `(turn, along)`.
    relief: fn(f32, f32) -> f32,
    /// The sRGB colour at `(turn, along)`.
    paint: fn(f32, f32) -> Vec3,
    /// Quads around the axis.
    columns: u16,
    /// Quads along the outline.
    rows: u16,
    roughness: f32,
}

/// The scene's two meshes.
#[rustfmt::skip]
const PARTS: [Lathe; 2] = [
    Lathe {
        name: "urn",
        outline: &[
            [0.0, 0.41], [0.15, 0.41], [0.16, 0.44], [0.05, 0.48], [0.07, 0.54], [0.2, 0.6],
            [0.29, 0.72], [0.31, 0.85], [0.25, 0.97], [0.13, 1.03], [0.11, 1.11], [0.19, 1.18],
            [0.2, 1.21], [0.13, 1.19], [0.06, 1.12], [0.0, 1.1],
        ],
        relief: |turn, along| {
            let lobes = (PI * (20.0 * turn + 14.0 * along)).sin().abs() * band(along, 0.27, 0.42);
            let rope = (TAU * (36.0 * turn + 30.0 * along)).sin().mul_add(0.3, 0.7);
            0.02 * lobes + 0.016 * rope * (band(along, 0.42, 0.45) + band(along, 0.55, 0.58))
        },
        paint: |turn, along| {
            let (ivory, cobalt) = (Vec3::new(0.93, 0.9, 0.8), Vec3::new(0.1, 0.2, 0.55));
            let cell = Vec2::new(((10.0 * turn).fract() - 0.5) * 2.0, (along - 0.5) / 0.05);
            let petal = 0.55 + 0.25 * (6.0 * cell.to_angle()).cos() - cell.length();
            let gilt = (band(along, 0.415, 0.455) + band(along, 0.545, 0.585)
                + band(along, 0.73, 0.82)).min(1.0);
            let blue = (petal * 20.0).clamp(0.0, 1.0).max(band(along, 0.2, 0.43));
            ivory.lerp(cobalt, blue).lerp(Vec3::new(0.85, 0.62, 0.2), gilt)
        },
        columns: 200,
        rows: 150,
        roughness: 0.35,
    },
    Lathe {
        name: "pedestal",
        outline: &[
            [0.0, 0.0], [0.29, 0.0], [0.3, 0.0], [0.3, 0.06], [0.22, 0.07], [0.2, 0.1], [0.2, 0.2],
            [0.2, 0.31], [0.21, 0.34], [0.27, 0.36], [0.27, 0.41], [0.25, 0.41], [0.0, 0.41],
        ],
        relief: |turn, along| -0.018 * (PI * 16.0 * turn).sin().abs() * band(along, 0.38, 0.64),
        paint: |turn, along| {
            let vein = (TAU * 3.0 * turn + 25.0 * along
                + 2.0 * (TAU * 5.0 * turn + 40.0 * along).sin()).sin();
            Vec3::new(0.55, 0.53, 0.52).lerp(Vec3::new(0.82, 0.8, 0.76), vein.abs().sqrt())
        },
        columns: 128,
        rows: 64,
        roughness: 0.7,
    },
];

/// 1 between `low` and `high` and 0 outside, with smoothstep edges.
fn band(value: f32, low: f32, high: f32) -> f32 {
    let inside = ((value - low).min(high - value) / 0.012).clamp(0.0, 1.0);
    inside * inside * (3.0 - 2.0 * inside)
}

impl Lathe {
    /// The outline, smoothed by a quadratic B-spline that keeps its ends.
    fn profile(&self, along: f32) -> Vec2 {
        let last = self.outline.len() - 1;
        let parameter = along.clamp(0.0, 1.0) * last as f32;
        let (knot, fraction) = (parameter.round() as usize, parameter - parameter.round() + 0.5);
        let at = |knot: usize| Vec2::from(self.outline[knot]);
        if knot == 0 || knot == last {
            let first = (parameter as usize).min(last - 1);
            return at(first).lerp(at(first + 1), parameter - first as f32);
        }
        at(knot - 1)
            .midpoint(at(knot))
            .lerp(at(knot), fraction)
            .lerp(at(knot).lerp(at(knot).midpoint(at(knot + 1)), fraction), fraction)
    }

    fn position(&self, turn: f32, along: f32) -> Vec3 {
        // Both sides of the UV seam must get bit-identical positions, so that they weld.
        let turn = turn.rem_euclid(1.0);
        let profile = self.profile(along);
        let radius = profile.x + (self.relief)(turn, along);
        Vec3::new(radius * (TAU * turn).sin(), profile.y, radius * (TAU * turn).cos())
    }

    /// Each vertex's `[position, normal]`, its texture coordinates, and the triangles' indices.
    /// Normals come from central differences.
    fn mesh(&self) -> (Vec<[Vec3; 2]>, Vec<Vec2>, Vec<u16>) {
        let step = Vec2::new(self.columns.into(), self.rows.into()).recip();
        let grid =
            (0..=self.rows).flat_map(|row| (0..=self.columns).map(move |column| (column, row)));
        let uvs: Vec<Vec2> = grid
            .clone()
            .map(|(column, row)| {
                Vec2::new(
                    f32::from(column) / f32::from(self.columns),
                    f32::from(row) / f32::from(self.rows),
                )
            })
            .collect();
        let vertex = |uv: &Vec2| {
            let across = |offset: Vec2| {
                self.position(uv.x + offset.x, uv.y + offset.y)
                    - self.position(uv.x - offset.x, uv.y - offset.y)
            };
            let on_axis = Vec3::Y * (uv.y - 0.5).signum();
            [
                self.position(uv.x, uv.y),
                across(step * Vec2::X).cross(across(step * Vec2::Y)).normalize_or(on_axis),
            ]
        };
        let mut indices = Vec::new();
        for (column, row) in grid.filter(|&(column, row)| column < self.columns && row < self.rows)
        {
            let (low, high) =
                (row * (self.columns + 1) + column, (row + 1) * (self.columns + 1) + column);
            indices.extend((row > 0).then_some([low, low + 1, high]).into_iter().flatten());
            indices.extend(
                (row + 1 < self.rows).then_some([low + 1, high + 1, high]).into_iter().flatten(),
            );
        }
        (uvs.iter().map(vertex).collect(), uvs, indices)
    }

    fn save_texture(&self, path: &Path) -> Result<(), Box<dyn Error>> {
        let centre = |texel: u32| (texel as f32 + 0.5) / TEXTURE_SIZE as f32;
        let texels = (0..TEXTURE_SIZE.pow(2)).flat_map(|texel| {
            let colour = (self.paint)(centre(texel % TEXTURE_SIZE), centre(texel / TEXTURE_SIZE));
            colour.extend(1.0).to_array().map(|channel| (channel * 255.0) as u8)
        });
        let size = Extent3d { width: TEXTURE_SIZE, height: TEXTURE_SIZE, ..default() };
        let image = Image::new(
            size,
            TextureDimension::D2,
            texels.collect(),
            TextureFormat::Rgba8UnormSrgb,
            RenderAssetUsages::all(),
        );
        Ok(image.try_into_dynamic()?.to_rgb8().save(path)?)
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    // glTF's `componentType` codes.
    const FLOAT: u32 = 5126;
    const UNSIGNED_SHORT: u32 = 5123;
    let folder = Path::new(env!("AUTOLOD_ROOT")).join("assets");
    let (mut buffer, mut views, mut accessors) = (Vec::<u8>::new(), Vec::new(), Vec::new());
    let mut add = |bytes: &[u8], mut accessor: Value| {
        accessor["bufferView"] = views.len().into();
        views.push(json!({"buffer": 0, "byteOffset": buffer.len(), "byteLength": bytes.len()}));
        buffer.extend(bytes);
        buffer.resize(buffer.len().next_multiple_of(4), 0);
        accessors.push(accessor);
        accessors.len() - 1
    };

    let mut meshes = Vec::new();
    for (index, part) in PARTS.iter().enumerate() {
        part.save_texture(&folder.join(format!("{}.jpg", part.name)))?;
        let (vertices, uvs, indices) = part.mesh();
        let (positions, normals): (Vec<Vec3>, Vec<Vec3>) =
            vertices.iter().map(|&[position, normal]| (position, normal)).unzip();
        let floats = |kind: &str| json!({"componentType": FLOAT, "type": kind, "count": uvs.len()});
        let mut bounded = floats("VEC3");
        bounded["min"] = json!(positions.iter().copied().fold(Vec3::MAX, Vec3::min).to_array());
        bounded["max"] = json!(positions.iter().copied().fold(Vec3::MIN, Vec3::max).to_array());
        let primitive = json!({
            "attributes": {
                "POSITION": add(bytemuck::cast_slice(&positions), bounded),
                "NORMAL": add(bytemuck::cast_slice(&normals), floats("VEC3")),
                "TEXCOORD_0": add(bytemuck::cast_slice(&uvs), floats("VEC2")),
            },
            "indices": add(bytemuck::cast_slice(&indices), json!({
                "componentType": UNSIGNED_SHORT, "type": "SCALAR", "count": indices.len()
            })),
            "material": index,
        });
        meshes.push(json!({"name": part.name, "primitives": [primitive]}));
    }

    let each = |entry: fn(usize, &Lathe) -> Value| {
        PARTS.iter().enumerate().map(|(index, part)| entry(index, part)).collect::<Value>()
    };
    let document = json!({
        "asset": {"version": "2.0", "generator": "bevy_autolod, examples/make_assets.rs"},
        "scene": 0,
        "scenes": [{"nodes": each(|index, _| index.into())}],
        "nodes": each(|index, part| json!({"name": part.name, "mesh": index})),
        "materials": each(|index, part| json!({"pbrMetallicRoughness": {
            "baseColorTexture": {"index": index},
            "metallicFactor": 0,
            "roughnessFactor": part.roughness,
        }})),
        "textures": each(|index, _| json!({"source": index})),
        "images": each(|_, part| json!({"uri": format!("{}.jpg", part.name)})),
        "meshes": meshes,
        "accessors": accessors,
        "bufferViews": views,
        "buffers": [{"uri": "urn.bin", "byteLength": buffer.len()}],
    });
    std::fs::write(folder.join("urn.bin"), buffer)?;
    Ok(std::fs::write(folder.join("urn.gltf"), format!("{document:#}\n"))?)
}
