//! Nested dissection (George, 1973) of a sparse matrix whose unknowns have places in a plane.
//!
//! A set is cut along whichever axis gives the smaller separator: the unknowns before the cut that are coupled to
//! one beyond it. The places are known, so this takes O(n log n) with no search of the graph.

use crate::runtime::kernels::GRAIN;
use crate::solver::entries::Triplets;

/// Sets of this size are factored as dense blocks: smaller ones cost more in overhead than they save in fill.
const LEAF: usize = 24;

/// A subtree of the elimination: its children's unknowns come first, then its own pivots.
pub struct Tree {
    pub pivots: usize,
    pub size: usize,
    pub children: Option<Box<[Tree; 2]>>,
}

#[derive(Clone, Copy)]
struct Vertex {
    index: u32,
    place: [u32; 2],
    /// The furthest place of any neighbour, along each axis.
    reach: [u32; 2],
}

/// The tree, and the unknowns in the order of their elimination.
pub fn dissect(places: &[[u32; 2]], parts: &[Triplets]) -> (Tree, Vec<u32>) {
    let mut vertices: Vec<_> = (0..).zip(places).map(|(index, &place)| Vertex { index, place, reach: place }).collect();
    for part in parts {
        for (&row, &column) in part.row_inds().iter().zip(part.col_inds()) {
            for (from, to) in [(row, column), (column, row)] {
                let reach = &mut vertices[from as usize].reach;
                let place = places[to as usize];
                *reach = [reach[0].max(place[0]), reach[1].max(place[1])];
            }
        }
    }
    let mut spare = vertices.clone();
    let tree = split(&mut vertices, &mut spare);
    (tree, vertices.iter().map(|vertex| vertex.index).collect())
}

/// 0 before the cut, 1 beyond it, 2 in the separator.
fn side(vertex: &Vertex, axis: usize, cut: u32) -> usize {
    if vertex.place[axis] > cut { 1 } else { 2 * usize::from(vertex.reach[axis] > cut) }
}

/// The cut along one axis with the least separator for the balance that it gives, and that ratio.
fn best_cut(vertices: &[Vertex], axis: usize) -> Option<(f64, usize, u32)> {
    let places = vertices.iter().map(|vertex| vertex.place[axis]);
    let (low, high) = places.fold((u32::MAX, 0), |(low, high), place| (low.min(place), high.max(place)));
    let mut counts = vec![[0_u32; 2]; (high - low) as usize + 1];
    for vertex in vertices {
        counts[(vertex.place[axis] - low) as usize][0] += 1;
        counts[(vertex.reach[axis].min(high) - low) as usize][1] += 1;
    }
    let mut begun = 0;
    let mut ended = 0;
    let costs = (low..high).zip(counts).filter_map(|(cut, [begin, end])| {
        begun += begin;
        ended += end;
        let balance = f64::from(ended) * (vertices.len() as f64 - f64::from(begun));
        (ended > 0).then(|| (f64::from(begun - ended + 1) / balance, axis, cut))
    });
    costs.min_by(|a, b| a.0.total_cmp(&b.0))
}

fn split(vertices: &mut [Vertex], spare: &mut [Vertex]) -> Tree {
    let size = vertices.len();
    let cuts = (0..2).filter(|_| size > LEAF).filter_map(|axis| best_cut(vertices, axis));
    let Some((_, axis, cut)) = cuts.min_by(|a, b| a.0.total_cmp(&b.0)) else {
        return Tree { pivots: size, size, children: None };
    };
    let mut counts = [0; 3];
    vertices.iter().for_each(|vertex| counts[side(vertex, axis, cut)] += 1);
    let mut next = [0, counts[0], counts[0] + counts[1]];
    for vertex in &*vertices {
        let slot = &mut next[side(vertex, axis, cut)];
        spare[*slot] = *vertex;
        *slot += 1;
    }
    vertices.copy_from_slice(spare);
    let (before, beyond) = vertices[..size - counts[2]].split_at_mut(counts[0]);
    let (spare_before, spare_beyond) = spare[..size - counts[2]].split_at_mut(counts[0]);
    let children = if size > GRAIN {
        rayon::join(|| split(before, spare_before), || split(beyond, spare_beyond)).into()
    } else {
        [split(before, spare_before), split(beyond, spare_beyond)]
    };
    Tree { pivots: counts[2], size, children: Some(Box::new(children)) }
}
