//! Bakes impostors in the render world, a row of views at a time, within the frame's budget of triangles.
//!
//! It draws the meshes and images that Bevy has already uploaded, with a pipeline of its own. So it needs no
//! camera, and reads compressed textures and `RENDER_WORLD` meshes too.

use std::sync::{
    Arc, Mutex, Weak,
    atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
};

use bevy::{
    asset::uuid_handle,
    ecs::system::SystemParam,
    math::Affine3A,
    mesh::{MeshVertexAttribute, MeshVertexBufferLayoutRef, UvChannel},
    platform::collections::HashMap,
    prelude::*,
    render::{
        Render, RenderApp, RenderSystems,
        mesh::{RenderMesh, RenderMeshBufferInfo, allocator::MeshAllocator},
        render_asset::RenderAssets,
        render_resource::*,
        renderer::{RenderDevice, RenderQueue},
        texture::GpuImage,
    },
    shader::{Shader, ShaderCacheError},
};

use super::atlas::{Atlas, CELL, TEXTURES};
use crate::{
    gpu::{lock, mapped_bytes},
    plugin::{
        compat::Binder,
        compression::{Codec, Compression},
        far::plan::PlannedPart,
        renderer::GpuBudget,
    },
};

const SHADER: Handle<Shader> = uuid_handle!("b3e1a6d4-7c25-4d98-a0f1-58c7e29b4d13");
/// The samples of each texel. WebGPU has no other count.
const SAMPLES: u32 = 4;
const DEPTH_FORMAT: TextureFormat = TextureFormat::Depth32Float;
/// The bytes of one line of texels in a readback.
const LINE_BYTES: usize =
    (4 * Atlas::SIDE).next_multiple_of(wgpu::COPY_BYTES_PER_ROW_ALIGNMENT as usize);
/// A row counts as this many triangles more against the frame's budget, for its pixels and its readback.
const ROW_COST: usize = 100_000;
/// A bake fails after this many frames in which one of its meshes or images was not on the GPU. An
/// upload may be delayed, but an asset may also never go there.
const MAX_WAITS: usize = 600;
const NOT_RETURNED: &str = "the GPU did not return the bake";

/// The twin of `Part` in `bake.wgsl`.
#[derive(Clone, Debug, ShaderType)]
struct PartUniform {
    sphere_from_part: Mat4,
    for_normals: Mat3,
    uv_transform: Mat3,
    base_color: Vec4,
    uv_sets: Vec3,
    alpha_cutoff: f32,
    roughness: f32,
    metallic: f32,
    normal_map: f32,
    back_sign: f32,
    // Each flag fills the four bytes of padding after a `vec3`.
    position_offset: Vec3,
    has_octahedral_normals: u32,
    position_scale: Vec3,
    has_octahedral_tangents: u32,
    uv_ranges: [Vec4; 2],
}

#[derive(AsBindGroup)]
pub(super) struct BakedPart {
    #[uniform(0)]
    uniform: PartUniform,
    #[texture(1)]
    #[sampler(2)]
    color: Option<Handle<Image>>,
    #[texture(3)]
    #[sampler(4)]
    roughness: Option<Handle<Image>>,
    #[texture(5)]
    #[sampler(6)]
    normals: Option<Handle<Image>>,
    mesh: Handle<Mesh>,
    triangles: usize,
    cull_mode: Option<Face>,
}

impl PartUniform {
    fn new(material: &StandardMaterial, to_sphere: Affine3A, compression: Compression) -> Self {
        let sets = [
            &material.base_color_channel,
            &material.metallic_roughness_channel,
            &material.normal_map_channel,
        ];
        let green = if material.flip_normal_map_y { -1.0 } else { 1.0 };
        let uv_range = |stream: MeshVertexAttribute| match compression.codec_of(stream.id) {
            Some(Codec::Uv { min, size }) => Vec4::from((min, size)),
            _ => Vec4::from((Vec2::ZERO, Vec2::ONE)),
        };
        let (position_offset, position_scale) = compression
            .grid()
            .map_or((Vec3::ZERO, Vec3::ONE), |grid| (grid.centre, grid.half_size));
        Self {
            sphere_from_part: to_sphere.into(),
            for_normals: to_sphere.matrix3.inverse().transpose().into(),
            uv_transform: material.uv_transform.into(),
            base_color: material.base_color.to_linear().to_vec4(),
            uv_sets: sets.map(|set| f32::from(*set == UvChannel::Uv1)).into(),
            alpha_cutoff: match material.alpha_mode {
                AlphaMode::Mask(cutoff) => cutoff,
                AlphaMode::AlphaToCoverage => 0.5,
                _ => f32::MIN,
            },
            roughness: material.perceptual_roughness,
            metallic: material.metallic,
            normal_map: if material.normal_map_texture.is_some() { green } else { 0.0 },
            back_sign: if material.double_sided { -1.0 } else { 1.0 },
            position_offset,
            has_octahedral_normals: compression.normals.into(),
            position_scale,
            has_octahedral_tangents: compression.tangents.into(),
            uv_ranges: [Mesh::ATTRIBUTE_UV_0, Mesh::ATTRIBUTE_UV_1].map(uv_range),
        }
    }
}

impl BakedPart {
    pub fn new(
        part: &PlannedPart,
        material: &StandardMaterial,
        to_sphere: Affine3A,
        compression: Compression,
    ) -> Self {
        Self {
            uniform: PartUniform::new(material, to_sphere, compression),
            color: material.base_color_texture.clone(),
            roughness: material.metallic_roughness_texture.clone(),
            normals: material.normal_map_texture.clone(),
            mesh: part.mesh.clone(),
            triangles: part.triangles,
            cull_mode: material.cull_mode,
        }
    }

    /// All that a bake reads of a material but its images' contents, as a text to hash.
    pub fn settings_of(material: &StandardMaterial) -> String {
        let maps = [&material.base_color_texture, &material.metallic_roughness_texture]
            .map(Option::is_some);
        format!(
            "{:?}",
            (PartUniform::new(material, Affine3A::IDENTITY, default()), material.cull_mode, maps)
        )
    }
}

/// One atlas that is being baked. Dropping it cancels the rest.
pub(super) struct Bake {
    parts: Vec<BakedPart>,
    rows_drawn: AtomicUsize,
    /// See [`MAX_WAITS`].
    waits: AtomicUsize,
    /// The rows that have come back, with their indices.
    mapped: Mutex<Vec<Result<(usize, Buffer), &'static str>>>,
}

/// One row of views, for each of [`TEXTURES`].
pub(super) struct Row {
    pub index: usize,
    pub textures: [Vec<[u8; 4]>; 3],
}

impl Bake {
    pub fn take_row(&self) -> Option<Result<Row, &'static str>> {
        let mapped = lock(&self.mapped).pop()?;
        Some(mapped.and_then(|(index, buffer)| {
            let bytes = mapped_bytes(&buffer).ok_or(NOT_RETURNED)?;
            let mut lines = bytes.chunks(LINE_BYTES).map(|line| &line.as_chunks().0[..Atlas::SIDE]);
            let textures = TEXTURES.map(|_| lines.by_ref().take(CELL).collect::<Vec<_>>().concat());
            drop(bytes);
            buffer.destroy();
            Ok(Row { index, textures })
        }))
    }
}

/// The link between the jobs and the render world.
#[derive(Resource, Clone, Default)]
pub(super) struct Baker(Arc<Orders>);

#[derive(Default)]
struct Orders {
    bakes: Mutex<Vec<Weak<Bake>>>,
    watches: Mutex<Vec<(AtlasImages, Weak<AtomicBool>)>>,
    cannot_draw: AtomicBool,
}

type AtlasImages = [AssetId<Image>; 3];

/// Tells when an atlas's images are on the GPU.
pub(super) struct ImageWatch(Arc<AtomicBool>);

impl ImageWatch {
    pub fn has_arrived(&self) -> bool {
        self.0.load(Relaxed)
    }
}

impl Baker {
    pub fn order(&self, parts: Vec<BakedPart>) -> Arc<Bake> {
        let bake =
            Arc::new(Bake { parts, rows_drawn: default(), waits: default(), mapped: default() });
        lock(&self.0.bakes).push(Arc::downgrade(&bake));
        bake
    }

    /// Whether the impostors' shader has failed to compile, for any view. Models would then vanish.
    pub fn cannot_draw(&self) -> bool {
        self.0.cannot_draw.load(Relaxed)
    }

    pub fn watch(&self, images: AtlasImages) -> ImageWatch {
        let flag = Arc::default();
        lock(&self.0.watches).push((images, Arc::downgrade(&flag)));
        ImageWatch(flag)
    }
}

pub(super) fn register(app: &mut App) {
    super::add_shader(app, &SHADER, "bevy_autolod/bake", include_str!("bake.wgsl"));
    let baker = Baker::default();
    app.insert_resource(baker.clone());
    let systems = (bake_rows, watch_images, watch_pipelines).chain().in_set(RenderSystems::Cleanup);
    app.sub_app_mut(RenderApp).insert_resource(baker).add_systems(Render, systems);
}

fn watch_images(baker: Res<Baker>, images: Res<RenderAssets<GpuImage>>) {
    lock(&baker.0.watches).retain(|(ids, flag)| {
        let has_all = ids.iter().all(|&id| images.get(id).is_some());
        flag.upgrade().inspect(|flag| flag.store(has_all, Relaxed)).is_some() && !has_all
    });
}

fn watch_pipelines(baker: Res<Baker>, cache: Res<PipelineCache>) {
    let is_ours = |pipeline: &CachedPipeline| matches!(&pipeline.descriptor, PipelineDescriptor::RenderPipelineDescriptor(own) if own.vertex.shader == super::material::SHADER);
    if cache.pipelines().any(|pipeline| has_failed(&pipeline.state) && is_ours(pipeline)) {
        baker.0.cannot_draw.store(true, Relaxed);
    }
}

/// Any other error is one that Bevy retries.
fn has_failed(state: &CachedPipelineState) -> bool {
    use ShaderCacheError::{CreateShaderModule, ProcessShaderError};
    matches!(state, CachedPipelineState::Err(ProcessShaderError(_) | CreateShaderModule(_)))
}

type PipelineKey =
    (MeshVertexBufferLayoutRef, PrimitiveTopology, Option<IndexFormat>, Option<Face>);

#[derive(SystemParam)]
struct Drawing<'w, 's> {
    device: Res<'w, RenderDevice>,
    queue: Res<'w, RenderQueue>,
    cache: Res<'w, PipelineCache>,
    meshes: Res<'w, RenderAssets<RenderMesh>>,
    allocator: Res<'w, MeshAllocator>,
    binder: Binder<'w, 's, BakedPart>,
    pipelines: Local<'s, HashMap<PipelineKey, CachedRenderPipelineId>>,
}

/// Why a bake draws nothing in this frame.
enum Blocked {
    Compiling,
    NotUploaded,
    Failed(&'static str),
}

fn bake_rows(
    baker: Res<Baker>,
    budget: GpuBudget,
    mut drawing: Drawing,
    mut targets: Local<Option<Targets>>,
) {
    if drawing.device.is_changed() {
        drawing.pipelines.clear();
        *targets = None;
    }
    let bakes: Vec<Arc<Bake>> = {
        let mut orders = lock(&baker.0.bakes);
        orders.retain(|bake| {
            bake.upgrade().is_some_and(|bake| bake.rows_drawn.load(Relaxed) < Atlas::GRID)
        });
        orders.iter().filter_map(Weak::upgrade).collect()
    };
    if bakes.is_empty() {
        targets.take().into_iter().for_each(Targets::destroy);
    }
    let mut spent = 0;
    for bake in &bakes {
        let cost =
            ROW_COST + Atlas::GRID * bake.parts.iter().map(|part| part.triangles).sum::<usize>();
        // One row always goes, however large.
        let count = (budget.triangles().saturating_sub(spent) / cost).max(usize::from(spent == 0));
        if count == 0 {
            break;
        }
        let failure = match bake
            .parts
            .iter()
            .map(|part| drawing.prepare(part))
            .collect::<Vec<_>>()
            .into_iter()
            .collect::<Result<Vec<_>, _>>()
        {
            Ok(prepared) => {
                let first = bake.rows_drawn.fetch_add(count, Relaxed);
                let targets = targets.get_or_insert_with(|| Targets::new(&drawing.device));
                (first..Atlas::GRID.min(first + count))
                    .for_each(|row| drawing.draw_row(bake, row, &prepared, targets));
                spent += cost * count.min(Atlas::GRID - first);
                continue;
            }
            Err(Blocked::Failed(reason)) => reason,
            Err(Blocked::NotUploaded) if bake.waits.fetch_add(1, Relaxed) > MAX_WAITS => {
                "a mesh or a texture is not on the GPU"
            }
            Err(_) => continue,
        };
        bake.rows_drawn.store(Atlas::GRID, Relaxed);
        lock(&bake.mapped).push(Err(failure));
    }
}

/// The attachments for one row: for each of [`TEXTURES`] the samples and their resolve, and the depth.
struct Targets {
    colors: [[Texture; 2]; 3],
    depth: Texture,
}

const ROW_SIZE: Extent3d =
    Extent3d { width: Atlas::SIDE as u32, height: CELL as u32, depth_or_array_layers: 1 };

impl Targets {
    fn new(device: &RenderDevice) -> Self {
        let texture = |format, sample_count| {
            let copies =
                if sample_count == 1 { TextureUsages::COPY_SRC } else { TextureUsages::empty() };
            device.create_texture(&TextureDescriptor {
                label: Some("autolod impostor row"),
                size: ROW_SIZE,
                mip_level_count: 1,
                sample_count,
                dimension: TextureDimension::D2,
                format,
                usage: TextureUsages::RENDER_ATTACHMENT | copies,
                view_formats: &[],
            })
        };
        let colors =
            TEXTURES.map(|(format, _)| [SAMPLES, 1].map(|samples| texture(format, samples)));
        Self { colors, depth: texture(DEPTH_FORMAT, SAMPLES) }
    }

    /// In a browser, dropping a texture frees nothing.
    fn destroy(self) {
        self.colors.iter().flatten().chain([&self.depth]).for_each(|texture| texture.destroy());
    }
}

impl Drawing<'_, '_> {
    fn prepare(&mut self, part: &BakedPart) -> Result<(RenderPipeline, BindGroup), Blocked> {
        let mesh = self.meshes.get(&part.mesh).ok_or(Blocked::NotUploaded)?;
        let layout = BakedPart::bind_group_layout_descriptor(&self.device);
        let strips = mesh.index_format().filter(|_| mesh.primitive_topology().is_strip());
        let key = (mesh.layout.clone(), mesh.primitive_topology(), strips, part.cull_mode);
        let id = match self.pipelines.get(&key) {
            Some(&id) => id,
            None => {
                let descriptor = describe_pipeline(&key, &layout)
                    .ok_or(Blocked::Failed("a mesh has no normals"))?;
                *self.pipelines.entry(key).or_insert(self.cache.queue_render_pipeline(descriptor))
            }
        };
        let Some(pipeline) = self.cache.get_render_pipeline(id) else {
            return Err(match has_failed(self.cache.get_render_pipeline_state(id)) {
                true => Blocked::Failed("the bake's shader did not compile"),
                false => Blocked::Compiling,
            });
        };
        match self.binder.bind(part, &layout) {
            Ok(prepared) => Ok((pipeline.clone(), prepared.bind_group)),
            Err(AsBindGroupError::RetryNextUpdate) => Err(Blocked::NotUploaded),
            Err(_) => Err(Blocked::Failed("a texture cannot be sampled")),
        }
    }

    /// Submits one row, and has it read back.
    fn draw_row(
        &self,
        bake: &Arc<Bake>,
        row: usize,
        prepared: &[(RenderPipeline, BindGroup)],
        targets: &Targets,
    ) {
        let mut encoder = self.device.create_command_encoder(&default());
        let view_of = |texture: &Texture| texture.create_view(&default());
        let (colors, depth) = (
            targets.colors.each_ref().map(|both| both.each_ref().map(view_of)),
            view_of(&targets.depth),
        );
        let attachments = colors.each_ref().map(|[samples, resolved]| {
            let ops = Operations { load: LoadOp::Clear(default()), store: StoreOp::Discard };
            Some(RenderPassColorAttachment {
                view: samples,
                depth_slice: None,
                resolve_target: Some(resolved),
                ops,
            })
        });
        let depth_ops = Some(Operations { load: LoadOp::Clear(0.0), store: StoreOp::Discard });
        let mut pass = encoder.begin_render_pass(&RenderPassDescriptor {
            label: Some("autolod impostor row"),
            color_attachments: &attachments,
            depth_stencil_attachment: Some(RenderPassDepthStencilAttachment {
                view: &depth,
                depth_ops,
                stencil_ops: None,
            }),
            ..default()
        });
        let views = (row * Atlas::GRID) as u32..((row + 1) * Atlas::GRID) as u32;
        for (part, (pipeline, bind_group)) in bake.parts.iter().zip(prepared) {
            let id = part.mesh.id();
            let Some((mesh, vertices)) =
                self.meshes.get(id).zip(self.allocator.mesh_vertex_slice(&id))
            else {
                continue;
            };
            pass.set_pipeline(pipeline);
            pass.set_bind_group(0, &**bind_group, &[]);
            pass.set_vertex_buffer(0, *vertices.buffer.slice(..));
            match (&mesh.buffer_info, self.allocator.mesh_index_slice(&id)) {
                (&RenderMeshBufferInfo::Indexed { count, index_format }, Some(indices)) => {
                    pass.set_index_buffer(*indices.buffer.slice(..), index_format);
                    let first = indices.range.start;
                    pass.draw_indexed(
                        first..first + count,
                        vertices.range.start as i32,
                        views.clone(),
                    );
                }
                _ => pass.draw(vertices.range, views.clone()),
            }
        }
        drop(pass);

        let buffer = self.device.create_buffer(&BufferDescriptor {
            label: Some("autolod impostor row"),
            size: (TEXTURES.len() * CELL * LINE_BYTES) as u64,
            usage: BufferUsages::COPY_DST | BufferUsages::MAP_READ,
            mapped_at_creation: false,
        });
        for (index, [_, resolved]) in targets.colors.iter().enumerate() {
            let offset = (index * CELL * LINE_BYTES) as u64;
            let layout = TexelCopyBufferLayout {
                offset,
                bytes_per_row: Some(LINE_BYTES as u32),
                rows_per_image: None,
            };
            encoder.copy_texture_to_buffer(
                resolved.as_image_copy(),
                TexelCopyBufferInfo { buffer: &buffer, layout },
                ROW_SIZE,
            );
        }
        self.queue.submit([encoder.finish()]);
        let (bake, mapped) = (Arc::downgrade(bake), buffer.clone());
        buffer.slice(..).map_async(MapMode::Read, move |outcome| {
            let row = outcome.map(|()| (row, mapped)).map_err(|_| NOT_RETURNED);
            bake.upgrade()
                .into_iter()
                .zip([row])
                .for_each(|(bake, row)| lock(&bake.mapped).push(row));
        });
    }
}

/// `None` if the mesh has no normals.
fn describe_pipeline(
    key: &PipelineKey,
    layout: &BindGroupLayoutDescriptor,
) -> Option<RenderPipelineDescriptor> {
    let &(ref vertices, topology, strip_index_format, cull_mode) = key;
    let mut attributes = vec![
        Mesh::ATTRIBUTE_POSITION.at_shader_location(0),
        Mesh::ATTRIBUTE_NORMAL.at_shader_location(1),
    ];
    let optional = [
        (Mesh::ATTRIBUTE_UV_0, "HAS_UV_0"),
        (Mesh::ATTRIBUTE_UV_1, "HAS_UV_1"),
        (Mesh::ATTRIBUTE_TANGENT, "HAS_TANGENT"),
        (Mesh::ATTRIBUTE_COLOR, "HAS_COLOR"),
    ];
    let mut shader_defs = Vec::new();
    for (location, (attribute, name)) in
        (2..).zip(optional).filter(|(_, (own, _))| vertices.0.contains(*own))
    {
        attributes.push(attribute.at_shader_location(location));
        shader_defs.push(name.into());
    }
    let buffers = vec![vertices.0.get_layout(&attributes).ok()?];
    let targets = TEXTURES.map(|(format, _)| Some(format.into())).into();
    Some(RenderPipelineDescriptor {
        label: Some("autolod impostor bake".into()),
        layout: vec![layout.clone()],
        vertex: VertexState {
            shader: SHADER,
            shader_defs: shader_defs.clone(),
            buffers,
            ..default()
        },
        fragment: Some(FragmentState { shader: SHADER, shader_defs, targets, ..default() }),
        primitive: PrimitiveState { topology, strip_index_format, cull_mode, ..default() },
        depth_stencil: Some(DepthStencilState {
            format: DEPTH_FORMAT,
            depth_write_enabled: Some(true),
            depth_compare: Some(CompareFunction::GreaterEqual),
            stencil: default(),
            bias: default(),
        }),
        multisample: MultisampleState { count: SAMPLES, ..default() },
        ..default()
    })
}
