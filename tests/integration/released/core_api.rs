//! Uses every released item that needs no Bevy. Traits, signatures and fields are checked at
//! compile time, and the tests then call each function and name each enum variant.

use std::{
    error::Error,
    fmt::Debug,
    hash::Hash,
    panic::{RefUnwindSafe, UnwindSafe},
};

use bevy_autolod::{
    Attribute, Backend, ClusterMap, Clustering, Contraction, HashTable, IndependentSets, Job,
    Level, MeshError, Method, NormalSplit, ProgressiveMesh, Representative, Role, Simplifier,
    SimplifyError, Step, Target, TriangleMesh, VertexImportance,
};

use crate::support::{run_job, shapes};

assert_implements!(
    [
        Backend, Clustering, Contraction, HashTable, IndependentSets, Method, NormalSplit,
        Representative, VertexImportance,
    ]: Copy + Debug + Default + Eq + Hash + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe
);
assert_implements!(
    [Attribute, ClusterMap, Level, MeshError, Role, SimplifyError, Target, TriangleMesh]:
    Clone + Debug + PartialEq + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe
);
assert_implements!([Role, Target]: Copy);
assert_implements!([MeshError, Role]: Eq);
assert_implements!([MeshError, SimplifyError]: Error);
assert_implements!([SimplifyError]: From<MeshError>);
assert_implements!([Simplifier]: Clone + Default);
assert_implements!([Job, ProgressiveMesh, Simplifier, Step]: Debug + Send + Sync + Unpin);

assert_signatures! {
    TriangleMesh::new: (Vec<[f32; 3]>, Vec<u32>) -> TriangleMesh;
    TriangleMesh::with_attribute: (TriangleMesh, Attribute) -> TriangleMesh;
    TriangleMesh::with_locks: (TriangleMesh, Vec<bool>) -> TriangleMesh;
    TriangleMesh::with_importance: (TriangleMesh, Vec<f32>) -> TriangleMesh;
    TriangleMesh::positions: (&TriangleMesh) -> &[[f32; 3]];
    TriangleMesh::indices: (&TriangleMesh) -> &[u32];
    TriangleMesh::attributes: (&TriangleMesh) -> &[Attribute];
    TriangleMesh::triangle_count: (&TriangleMesh) -> usize;

    Attribute::blended: (Role, usize, Vec<f32>) -> Attribute;
    Attribute::copied: (usize, Vec<u8>) -> Attribute;
    Attribute::skin: (usize, Vec<u16>, Vec<f32>) -> Attribute;
    Attribute::with_weight: (Attribute, f32) -> Attribute;
    Attribute::floats: (&Attribute) -> Option<&[f32]>;
    Attribute::joints: (&Attribute) -> Option<&[u16]>;
    Attribute::bytes: (&Attribute) -> &[u8];

    Simplifier::with_backend: (Simplifier, Backend) -> Simplifier;
    Simplifier::with_method: (Simplifier, Method) -> Simplifier;
    Simplifier::with_clustering: (Simplifier, Clustering) -> Simplifier;
    Simplifier::with_independent_sets: (Simplifier, IndependentSets) -> Simplifier;
    Simplifier::with_levels: (Simplifier, Vec<Target>) -> Simplifier;
    Simplifier::with_levels: (Simplifier, std::iter::Once<Target>) -> Simplifier;
    Simplifier::with_level_count: (Simplifier, usize) -> Simplifier;
    Simplifier::with_locked_border: (Simplifier, bool) -> Simplifier;
    Simplifier::with_threshold: (Simplifier, f32) -> Simplifier;
    Simplifier::simplify: (&Simplifier, &TriangleMesh, Target) -> Result<Level, SimplifyError>;
    Simplifier::chain: (&Simplifier, &TriangleMesh) -> Result<Vec<Level>, SimplifyError>;
    Simplifier::progressive: (&Simplifier, &TriangleMesh) -> Result<ProgressiveMesh, SimplifyError>;
    Simplifier::start: (&Simplifier, &TriangleMesh, Target) -> Result<Job, SimplifyError>;
    Simplifier::start_chain: (&Simplifier, &TriangleMesh) -> Result<Job, SimplifyError>;

    Job::step: (&mut Job) -> Result<Step, SimplifyError>;
    Job::progress: (&Job) -> f32;
    Job::backend: (&Job) -> Backend;
    Job::gpu_failure: (&Job) -> Option<&SimplifyError>;

    ProgressiveMesh::fewest_triangles: (&ProgressiveMesh) -> usize;
    ProgressiveMesh::extract: (&ProgressiveMesh, usize) -> Level;

    Clustering::with_representative: (Clustering, Representative) -> Clustering;
    Clustering::with_normal_split: (Clustering, NormalSplit) -> Clustering;
    Clustering::with_lines: (Clustering, bool) -> Clustering;
    Clustering::with_map: (Clustering, bool) -> Clustering;
    Clustering::with_chain_finishing: (Clustering, bool) -> Clustering;
    Clustering::with_table: (Clustering, HashTable, u8) -> Clustering;
    ClusterMap::average: (&ClusterMap, &Attribute) -> Result<Attribute, MeshError>;

    IndependentSets::with_region_share: (IndependentSets, u8) -> IndependentSets;
    IndependentSets::with_importance: (IndependentSets, VertexImportance) -> IndependentSets;
    IndependentSets::with_contraction: (IndependentSets, Contraction) -> IndependentSets;
    IndependentSets::with_feature_angle: (IndependentSets, u8) -> IndependentSets;

    Target::Triangles: (usize) -> Target;
    Target::Vertices: (usize) -> Target;
    Target::Ratio: (f64) -> Target;
    Target::MaxError: (f32) -> Target;
    Target::Resolution: (u32) -> Target;
    Step::Done: (Vec<Level>) -> Step;
    SimplifyError::Mesh: (MeshError) -> SimplifyError;
    SimplifyError::Setting: (String) -> SimplifyError;
    SimplifyError::Gpu: (String) -> SimplifyError;
}

assert_fields!(Level {
    mesh: TriangleMesh,
    lines: Vec<u32>,
    map: Option<ClusterMap>,
    error: f32,
    visible_error: f32,
    passes: u32,
    reached_target: bool,
    method: Method,
    backend: Backend,
});

/// A heightfield of 512 triangles and 289 vertices.
fn hills() -> TriangleMesh {
    shapes::hills(16, 1)
}

#[test]
fn the_defaults_are_the_released_ones() {
    assert_eq!((Backend::default(), Method::default()), (Backend::Auto, Method::Tree));
    assert_eq!(Representative::default(), Representative::Optimal);
    assert_eq!(NormalSplit::default(), NormalSplit::Walls);
    assert_eq!(HashTable::default(), HashTable::RobinHood);
    assert_eq!(VertexImportance::default(), VertexImportance::Schroeder);
    assert_eq!(Contraction::default(), Contraction::LeastArea);
    let clustering = Clustering::default()
        .with_representative(Representative::Optimal)
        .with_normal_split(NormalSplit::Walls)
        .with_lines(false)
        .with_map(false)
        .with_chain_finishing(true)
        .with_table(HashTable::RobinHood, 50);
    assert_eq!(clustering, Clustering::default());
    let sets = IndependentSets::default()
        .with_region_share(85)
        .with_importance(VertexImportance::Schroeder)
        .with_contraction(Contraction::LeastArea)
        .with_feature_angle(60);
    assert_eq!(sets, IndependentSets::default());
}

#[test]
fn each_method_gives_a_level_that_describes_itself() {
    for method in [Method::Tree, Method::Regions, Method::Vertices, Method::Grid, Method::Octree] {
        let simplifier = Simplifier::default().with_method(method).with_backend(Backend::Cpu);
        let level = simplifier.simplify(&hills(), Target::Triangles(200)).unwrap();
        assert!((180..=200).contains(&level.mesh.triangle_count()), "{method:?}");
        assert_eq!(level.mesh.indices().len(), 3 * level.mesh.triangle_count());
        assert_eq!((level.method, level.backend), (method, Backend::Cpu));
        assert!(level.reached_target && level.passes > 0);
        assert!(level.error > 0.0 && level.visible_error >= level.error);
        assert!(level.lines.is_empty() && level.map.is_none());
    }
}

#[test]
fn each_target_is_met() {
    let reduce = |target| Simplifier::default().simplify(&hills(), target).unwrap();
    assert!((120..=128).contains(&reduce(Target::Ratio(0.25)).mesh.triangle_count()));
    assert!((90..=100).contains(&reduce(Target::Vertices(100)).mesh.positions().len()));
    assert!((0.005..=0.01).contains(&reduce(Target::MaxError(0.01)).error));
    let grid = Simplifier::default().with_method(Method::Grid);
    assert!(grid.simplify(&hills(), Target::Resolution(4)).unwrap().mesh.triangle_count() < 64);
}

#[test]
fn each_setting_of_a_method_is_accepted() {
    let reaches = |simplifier: Simplifier| {
        simplifier.simplify(&hills(), Target::Ratio(0.5)).unwrap().reached_target
    };
    let (clustering, sets) = (Clustering::default(), IndependentSets::default());
    let representatives = [Representative::Optimal, Representative::Average]
        .map(|representative| clustering.with_representative(representative));
    let splits = [NormalSplit::Off, NormalSplit::Signs, NormalSplit::Filtered, NormalSplit::Walls]
        .map(|split| clustering.with_normal_split(split));
    let tables = [HashTable::TwoLevelCuckoo, HashTable::Cuckoo, HashTable::RobinHood]
        .map(|table| clustering.with_table(table, 80));
    for clustering in [&representatives[..], &splits, &tables].concat() {
        let grid = Simplifier::default().with_method(Method::Grid);
        assert!(reaches(grid.with_clustering(clustering)), "{clustering:?}");
    }

    use VertexImportance::{AverageNormals, HeightDifference, Schroeder};
    let importances = [Schroeder, AverageNormals, HeightDifference]
        .map(|importance| sets.with_importance(importance));
    let contractions = [Contraction::ShortestEdge, Contraction::LeastArea]
        .map(|contraction| sets.with_contraction(contraction));
    for sets in [&importances[..], &contractions].concat() {
        let decimation = Simplifier::default().with_method(Method::Vertices);
        assert!(reaches(decimation.with_independent_sets(sets)), "{sets:?}");
    }
    assert!(reaches(Simplifier::default().with_locked_border(true)));
    assert!(!reaches(Simplifier::default().with_threshold(0.0)));
}

#[test]
fn attributes_come_back_in_order() {
    use Role::{Color, Displacement, Normal, Other, Tangent, TexCoord};
    let vertices = hills().positions().len();
    let blended: [(Role, &[f32]); 6] = [
        (Normal, &[0.0, 0.0, 1.0]),
        (Tangent, &[1.0, 0.0, 0.0, 1.0]),
        (TexCoord, &[0.25, 0.5]),
        (Color, &[1.0, 0.5, 0.0, 1.0]),
        (Displacement, &[0.0, 0.0, 0.5]),
        (Other, &[7.0]),
    ];
    let mesh = blended
        .iter()
        .map(|&(role, value)| Attribute::blended(role, value.len(), value.repeat(vertices)))
        .fold(hills(), |mesh, attribute| mesh.with_attribute(attribute.with_weight(0.5)))
        .with_attribute(Attribute::copied(2, [3, 4].repeat(vertices)))
        .with_attribute(Attribute::skin(1, vec![5; vertices], vec![1.0; vertices]))
        .with_locks((0..vertices).map(|vertex| vertex == 100).collect())
        .with_importance(vec![1.0; vertices]);

    let level = Simplifier::default().simplify(&mesh, Target::Ratio(0.25)).unwrap().mesh;
    let vertices = level.positions().len();
    assert!(level.positions().contains(&mesh.positions()[100]));
    let [smooth @ .., copied, skin] = level.attributes() else { panic!("attributes are missing") };
    let sizes: Vec<_> = smooth.iter().map(|attribute| attribute.floats().unwrap().len()).collect();
    assert_eq!(sizes, blended.map(|(_, value)| value.len() * vertices));
    assert_eq!((copied.bytes(), copied.floats()), (&[3, 4].repeat(vertices)[..], None));
    assert_eq!(skin.joints().unwrap(), vec![5; vertices]);
    assert_eq!(skin.floats().unwrap(), vec![1.0; vertices]);
}

#[test]
fn a_job_gives_what_the_blocking_call_gives() {
    let targets = [0.5, 0.25, 0.125].map(Target::Ratio);
    let simplifier = Simplifier::default().with_levels(targets).with_level_count(2);
    let mut job = simplifier.start_chain(&hills()).unwrap();
    assert_eq!((job.progress(), job.backend(), job.gpu_failure()), (0.0, Backend::Cpu, None));
    assert!(matches!(job.step().unwrap(), Step::Working | Step::Waiting));
    let (levels, _) = run_job(&mut job);
    assert!(levels.len() == 2 && levels == simplifier.chain(&hills()).unwrap());
    assert_eq!(job.progress(), 1.0);

    let (single, _) = run_job(&mut simplifier.start(&hills(), targets[0]).unwrap());
    assert!(single == [simplifier.simplify(&hills(), targets[0]).unwrap()]);
}

#[test]
fn a_progressive_mesh_and_a_cluster_map_work() {
    let progressive = Simplifier::default().progressive(&hills()).unwrap();
    assert_eq!(progressive.extract(0).mesh.triangle_count(), progressive.fewest_triangles());
    assert!((98..=100).contains(&progressive.extract(100).mesh.triangle_count()));

    let clustering = Clustering::default().with_map(true);
    let grid = Simplifier::default().with_method(Method::Grid).with_clustering(clustering);
    let level = grid.simplify(&hills(), Target::Ratio(0.25)).unwrap();
    let heat = Attribute::blended(Role::Other, 1, vec![2.0; hills().positions().len()]);
    let averaged = level.map.unwrap().average(&heat).unwrap();
    assert_eq!(averaged.floats().unwrap(), vec![2.0; level.mesh.positions().len()]);
}

#[test]
fn each_mesh_error_has_its_fields() {
    const CORNERS: [[f32; 3]; 3] = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
    let indexed = |indices: &[u32]| TriangleMesh::new(CORNERS.to_vec(), indices.to_vec());
    let triangle = || indexed(&[0, 1, 2]);
    let with = |attribute| triangle().with_attribute(attribute);
    let skin = || Attribute::skin(1, vec![0; 3], vec![1.0; 3]);
    // The suffixes of the literals in the patterns pin the types of the fields.
    macro_rules! assert_refused {
        ($mesh:expr, $error:pat) => {
            let result = Simplifier::default().chain(&$mesh);
            assert!(matches!(result, Err(SimplifyError::Mesh($error))), "{result:?}");
        };
    }
    assert_refused!(indexed(&[]), MeshError::Empty);
    assert_refused!(indexed(&[0, 1, 1]), MeshError::Degenerate);
    assert_refused!(indexed(&[0, 1, 2, 0]), MeshError::PartialTriangle { count: 4usize, .. });
    assert_refused!(
        indexed(&[0, 1, 7]),
        MeshError::IndexOutOfRange { triangle: 0usize, index: 7u32, vertices: 3usize, .. }
    );
    assert_refused!(
        TriangleMesh::new(vec![CORNERS[0], CORNERS[1], [f32::NAN; 3]], vec![0, 1, 2]),
        MeshError::NonFinitePosition { vertex: 2usize, .. }
    );
    assert_refused!(
        with(Attribute::copied(2, vec![0; 5])),
        MeshError::AttributeLength {
            attribute: 0usize,
            bytes: 5usize,
            stride: 2usize,
            vertices: 3usize,
            ..
        }
    );
    assert_refused!(
        with(Attribute::blended(Role::Other, 5, vec![0.0; 15])),
        MeshError::AttributeWidth { attribute: 0usize, .. }
    );
    assert_refused!(
        with(skin().with_weight(-1.0)),
        MeshError::AttributeWeight { attribute: 0usize, .. }
    );
    assert_refused!(
        triangle().with_locks(vec![false]),
        MeshError::Count { what: "locks", count: 1usize, needed: 3usize, .. }
    );
    assert_refused!(with(skin()).with_attribute(skin()), MeshError::SecondSkin);
    assert_refused!(
        triangle().with_importance(vec![1.0, -1.0, 1.0]),
        MeshError::Importance { vertex: 1usize, .. }
    );
    assert_eq!(SimplifyError::from(MeshError::TooLarge), SimplifyError::Mesh(MeshError::TooLarge));
}

#[test]
fn a_bad_setting_and_a_missing_gpu_have_their_variants() {
    let bad_ratio = Simplifier::default().simplify(&hills(), Target::Ratio(2.0));
    assert!(matches!(bad_ratio, Err(SimplifyError::Setting(_))));
    let no_device = Simplifier::default().with_backend(Backend::Gpu).chain(&hills());
    assert!(matches!(no_device, Err(SimplifyError::Gpu(_))));
}

#[cfg(feature = "gpu")]
mod gpu {
    use std::{error::Error, fmt::Debug};

    use bevy_autolod::{Backend, Gpu, NoGpu, Simplifier, Target};

    assert_implements!([Gpu, NoGpu]: Clone + Debug + Send + Sync + Unpin);
    assert_implements!([NoGpu]: Error);
    assert_signatures! {
        Gpu::request: () -> Result<Gpu, NoGpu>;
        Gpu::name: (&Gpu) -> &str;
        Gpu::is_hardware: (&Gpu) -> bool;
        Simplifier::with_gpu: (Simplifier, Gpu) -> Simplifier;
    }

    #[test]
    #[ignore = "needs a GPU adapter"]
    fn a_requested_device_does_the_work() {
        let gpu = crate::support::shared_gpu();
        assert!(!gpu.name().is_empty());
        assert!(!(gpu.is_hardware() && gpu.name().contains("llvmpipe")));
        let simplifier = Simplifier::default().with_backend(Backend::Gpu).with_gpu(gpu);
        let level = simplifier.simplify(&super::hills(), Target::Ratio(0.5)).unwrap();
        assert!(level.reached_target && level.backend == Backend::Gpu);
    }
}
