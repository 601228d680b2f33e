//! Files that are cut short, altered, or made to exhaust memory.

use std::fs;

use prost::Message;
use rand::{RngExt, SeedableRng};

use super::ml::TREE;
use super::{assert_refused, evaluate, evaluate_file, model};
use crate::import::onnx::census;
use crate::import::onnx::proto::{self, Entry, Model};
use crate::import::read;

#[test]
fn a_damaged_model_is_refused_or_gives_valid_ir() {
    let nodes = "p = Pad x [0,0,1,1,0,0,1,1] mode=edge; c = Conv p 1x1x2x2[1.,2,3,4] strides=[2,1]; \
                 a = AveragePool c kernel_shape=[2,2] pads=[1,0,0,1]; s = Shape a; \
                 t = Slice s [0] [2]; r = Expand t [2,1]; f = Flatten a axis=2; \
                 g = Gather f r axis=1; u = ReduceMean g axes=[1]; MatMul u 2x1[1.,2]";
    survives_damage(&model(13, "1x1x3x3", nodes));
    let nodes = "c = ConvTranspose x 1x1x2x2[1.,2,3,4] strides=[2,1] pads=[1,0,2,0]; \
                 m = MaxPool c kernel_shape=[2,2] pads=[1,0,0,1] dilations=[1,2]; \
                 r = Resize m _ _ [1,1,2,4] mode=cubic; s = SpaceToDepth r blocksize=2; \
                 g = GroupNormalization s [1.,2] [0.,1] num_groups=2; t = Tile g [1,1,2,1]; \
                 a = Attention t t t; e = Einsum a a equation=...ii,nckj->cj; v i = TopK e [2]; \
                 GatherElements e i axis=1";
    survives_damage(&model(18, "1x1x3x3", nodes));
    let svm = "l s = ml.SVMClassifier x classlabels_ints=[1,2,3] vectors_per_class=[1,1,1] \
               support_vectors=[1.,2,3] coefficients=[1.,2,3,4,5,6] rho=[1.,2,3] kernel_type=RBF \
               kernel_params=[1.,0,3] prob_a=[1.,1,1] prob_b=[0.,0,0]";
    let nodes =
        format!("{svm}; n = Neg s; ml.TreeEnsembleRegressor n aggregate_function=MAX {TREE}");
    survives_damage(&model(18, "2x1", &nodes));
}

fn survives_damage(model: &Model) {
    let sound = model.encode_to_vec();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("model.onnx");
    let is_read = |bytes: &[u8]| {
        fs::write(&path, bytes).unwrap();
        let module = read(&path, &Default::default(), &mut Vec::new()).map_err(|e| e.to_string());
        module.map(|module| f1c_dialects::Ir::Array(module).verify().unwrap()).is_ok()
    };
    assert!(is_read(&sound));
    assert!((0..sound.len()).all(|length| !is_read(&sound[..length])));
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let altered = (0..1000).filter(|_| {
        let mut bytes = sound.clone();
        bytes[rng.random_range(0..sound.len())] ^= 1 << rng.random_range(0..8);
        is_read(&bytes)
    });
    assert!((10..500).contains(&altered.count()));
}

#[test]
fn sizes_are_checked_before_anything_is_allocated() {
    for (shape, nodes, message) in [
        ("4294967296x4294967296", "Neg x", "passes the limit"),
        ("2", "Add x 100000000[1.]", "does not fill its shape"),
        ("2", "Add x -1[1.]", "negative length"),
        ("2", "Add x [1.,nan]", "NaN"),
        ("2", "ConstantOfShape [100000,100000]", "passes the limit"),
        ("2", "Range 0 9007199254740000 1", "passes the limit"),
        ("2", "Pad x [9223372036854775807,9223372036854775807]", "passes the limit"),
        ("2", "Pad x [9223372036854775807,1] mode=wrap", "passes the limit"),
        ("2", "Pad x [1000000,0] mode=edge", "separate steps"),
        ("1x1x2", "Conv x 1x1x2[1.,1] dilations=[134217728]", "passes the limit"),
        ("2", "Tile x [100000000]", "passes the limit"),
        ("1000000", "Resize x _ _ [1000000000000]", "passes the limit"),
        ("1000000", "Resize x _ _ [2000000] mode=linear", "passes the limit"),
        ("1000000", "TopK x [1]", "passes the limit"),
        ("1x1x2", "MaxPool x kernel_shape=[99999999] pads=[99999999,99999999]", "passes the limit"),
        ("1000000x1x1", "MatMul x x", "separate steps"),
    ] {
        assert_refused(evaluate(&model(19, shape, nodes), &[]), message);
    }
    let copies: String = (0..300).map(|n| format!("c{} = Identity c{n}; ", n + 1)).collect();
    let many = model(19, "1", &format!("c0 = ConstantOfShape [1000000]; {copies} Add x c300"));
    assert_refused(evaluate(&many, &[]), "operations on constants");

    let mut bloated = model(19, "2", "Neg x");
    bloated.graph.as_mut().unwrap().nodes[0].inputs = vec![String::new(); census::MAX_PARTS];
    assert_refused(evaluate(&bloated, &[]), "nodes and names");
}

/// `x + w`, where `w` has two floats and is stored as `entries` say.
fn with_external_data(entries: &[(&str, &str)]) -> Model {
    let mut model = model(13, "2", "Add x [0.,0]");
    let entry = |&(key, value): &(&str, &str)| Entry { key: key.into(), value: value.into() };
    let stored: &mut proto::Tensor = &mut model.graph.as_mut().unwrap().initializers[0];
    (stored.is_external, stored.external_data) = (true, entries.iter().map(entry).collect());
    model
}

#[test]
fn external_data_is_read_from_the_models_folder_alone() {
    let root = tempfile::tempdir().unwrap();
    let (folder, outside) = (root.path().join("model"), root.path().join("other"));
    let floats = [10f32, 20.0, 30.0].map(f32::to_le_bytes).concat();
    fs::create_dir(&folder).unwrap();
    fs::write(folder.join("data"), &floats).unwrap();
    fs::write(&outside, &floats).unwrap();
    let evaluate = |entries: &[(&str, &str)]| {
        let path = folder.join("model.onnx");
        fs::write(&path, with_external_data(entries).encode_to_vec()).unwrap();
        evaluate_file(&path, &[])
    };
    let data = ("location", "data");
    assert_eq!(evaluate(&[data, ("offset", "4"), ("length", "8")]).unwrap().1, [21.0, 32.0]);
    assert_refused(evaluate(&[data, ("offset", "8")]), "too short");
    assert_refused(evaluate(&[data, ("length", "99999999999")]), "not the 8 bytes");
    assert_refused(evaluate(&[("location", "lost")]), "cannot be read: lost");
    assert_refused(evaluate(&[]), "names no file");
    for location in ["../other", outside.to_str().unwrap()] {
        assert_refused(evaluate(&[("location", location)]), "leaves the model's folder");
    }
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(&outside, folder.join("link")).unwrap();
        assert_refused(evaluate(&[("location", "link")]), "a link that leaves");
    }
}
