//! Where the walls are, and the heights of each field between them.

use crate::import::samples::{AXES, COORDINATE_ERROR, SampledField, Samples, Z};
use crate::report::misfit::Misfit;
use crate::report::numbers::short;
use crate::runtime::memory;
use crate::spectral::general::heights::{Heights, Rule};
use ndarray::{Array4, Axis, Slice};

/// Five heights hold a flow between no-slip walls.
const MIN_HEIGHTS: usize = 5;

/// What the matrices of the fit take at most.
const BYTES_PER_HEIGHT_SQUARED: f64 = 200.0;

/// The layers that are recognised when the outermost points lie within one gap of their walls.
pub const USUAL_WALLS: [[f64; 2]; 5] = [[0.0, 1.0], [-1.0, 1.0], [-0.5, 0.5], [-1.0, 0.0], [0.0, 2.0]];

/// The centre of a stretched cell lies within this fraction of its thickness from the middle.
const OFF_CENTRE: f64 = 0.25;

pub struct Layer {
    pub walls: [f64; 2],
    /// Those of w or ψ.
    pub heights: Heights,
    /// Those of u and v on a staggered grid, one between each two of the others.
    pub centres: Option<Heights>,
    pub of_temperature: Option<Heights>,
}

fn distance(first: [f64; 2], second: [f64; 2]) -> f64 {
    (first[0] - second[0]).abs().max((first[1] - second[1]).abs())
}

pub fn is_usual_layer(walls: [f64; 2]) -> bool {
    USUAL_WALLS.iter().any(|&usual| distance(usual, walls) <= COORDINATE_ERROR)
}

impl Samples {
    /// The walls' places where the points follow no rule.
    fn guess_walls(&self, slack: f64) -> Result<[f64; 2], Misfit> {
        let z = self.points(Z);
        let last = z.len() - 1;
        let [low, high] = [z[0], z[last]];
        let ends = [[0, 1], [last, last - 1]].map(|[end, next]| self.flux_square(end) <= 1e-4 * self.flux_square(next));
        let steps = [z[1] - low, high - z[last - 1]];
        // A flow may die out before it reaches a wall, so equal gaps at both ends count for more than that test.
        let is_near = |walls: &[f64; 2]| {
            let gaps = [low - walls[0], walls[1] - high];
            let reach = |end: usize| if ends[end] && (gaps[0] - gaps[1]).abs() > slack { 0.0 } else { steps[end] };
            (0..2).all(|end| (-slack..=reach(end) + slack).contains(&gaps[end]))
        };
        // The points may also keep the same distance from both walls, with the lower one at 0.
        let candidates = USUAL_WALLS.into_iter().chain((low > slack).then_some([0.0, low + high]));
        let found = candidates.into_iter().find(is_near).or((ends == [true; 2]).then_some([low, high]));
        found.ok_or(Misfit::UnknownWalls { low, high, steps })
    }

    /// The walls' places, unless they are `given`, and the heights `z` between them.
    fn heights(&self, z: &[f64], given: Option<[f64; 2]>) -> Result<([f64; 2], Heights), Misfit> {
        let count = z.len();
        if count < MIN_HEIGHTS {
            return Err(Misfit::FewPoints { axis: AXES[Z], count, least: MIN_HEIGHTS });
        }
        let needed = BYTES_PER_HEIGHT_SQUARED * (count as f64).powi(2);
        if !memory::fits(needed) {
            return Err(Misfit::TooLarge { needed, available: memory::available() });
        }
        let [low, high] = [z[0], z[count - 1]];
        let error = self.coordinate_error(z);
        let slack = error * (high - low).max(low.abs()).max(high.abs());
        let of_rule = |rule: Rule| {
            let heights = Heights::of_rule(rule, count);
            let [middle, half] = [0.5 * (low + high), 0.5 * (high - low) / heights.points[count - 1]];
            let misplaced =
                z.iter().zip(&heights.points).map(|(z, y)| (z - middle - half * y).abs()).fold(0.0, f64::max);
            let walls = [middle - half, middle + half];
            let usual = || USUAL_WALLS.into_iter().find(|&usual| distance(usual, walls) <= slack);
            (misplaced <= slack && given.is_none_or(|given| distance(given, walls) <= slack))
                .then(|| (misplaced, given.or_else(usual).unwrap_or(walls), heights))
        };
        if let Some((_, walls, heights)) = Rule::ALL.into_iter().filter_map(of_rule).min_by(|a, b| a.0.total_cmp(&b.0))
        {
            return Ok((walls, heights));
        }
        let walls @ [bottom, top] = given.map_or_else(|| self.guess_walls(error * (high - low)), Ok)?;
        let gaps = [(low - bottom, z[1] - low), (top - high, high - z[count - 2])];
        if !gaps.iter().all(|(gap, next)| (-slack..=next + slack).contains(gap)) {
            return Err(Misfit::OtherWalls { low, high });
        }
        // Even steps are taken without the rounding of the coordinates.
        let even: Vec<f64> = (0..count).map(|at| low + (high - low) * at as f64 / (count - 1) as f64).collect();
        let z = if z.iter().zip(&even).all(|(z, even)| (z - even).abs() <= slack) { &even } else { z };
        let points = z.iter().map(|z| (2.0 * (z - bottom) / (top - bottom) - 1.0).clamp(-1.0, 1.0)).collect();
        Ok((walls, Heights::of_points(points)))
    }

    /// Whether w has no face on the lower wall, and on the upper one.
    fn lacks_wall_faces(&self) -> [bool; 2] {
        let (centres, faces) = (&self.velocity[0].axes[Z], self.points(Z));
        [faces[0] > centres[0], faces[faces.len() - 1] < centres[centres.len() - 1]]
    }

    /// The walls of a staggered grid: its outermost faces, or where those are not stored their mirror images in the centres.
    fn outermost_faces(&self) -> [f64; 2] {
        let ends = |points: &[f64]| [points[0], points[points.len() - 1]];
        let (centres, faces, is_lacking) =
            (ends(&self.velocity[0].axes[Z]), ends(self.points(Z)), self.lacks_wall_faces());
        let walls = [0, 1].map(|end| if is_lacking[end] { 2.0 * centres[end] - faces[end] } else { faces[end] });
        let slack = |end: usize| (2.0 * OFF_CENTRE * (walls[end] - faces[end]).abs()).max(COORDINATE_ERROR);
        let is_near = |usual: &[f64; 2]| (0..2).all(|end| (usual[end] - walls[end]).abs() <= slack(end));
        USUAL_WALLS.into_iter().find(is_near).unwrap_or(walls)
    }

    /// Gives the w of a staggered grid the value 0 on each wall that it has no face on.
    pub fn add_wall_faces(&mut self, walls: [f64; 2]) {
        let [below, above] = self.lacks_wall_faces().map(usize::from);
        let Some(SampledField { axes, values, .. }) = self.velocity.last_mut().filter(|_| below + above > 0) else {
            return;
        };
        let (count, nx, ny, nt) = values.dim();
        let mut padded = Array4::zeros((below + count + above, nx, ny, nt));
        padded.slice_axis_mut(Axis(Z), Slice::from(below..below + count)).assign(values);
        (*values, axes[Z]) = (padded, [&walls[..below], &axes[Z], &walls[2 - above..]].concat());
    }

    /// The heights of u and v, if they alternate with those of w.
    fn centres(&self, walls: [f64; 2]) -> Result<Heights, Misfit> {
        let (u, faces) = (&self.velocity[0], self.points(Z));
        let is_inside =
            |(centre, cell): (&f64, &[f64])| ((centre - cell[0]) / (cell[1] - cell[0]) - 0.5).abs() < 1.5 * OFF_CENTRE;
        if u.axes[Z].len() + 1 != faces.len() || !u.axes[Z].iter().zip(faces.windows(2)).all(is_inside) {
            return Err(Misfit::OtherPoints { first: u.name.clone(), second: self.vertical().name.clone() });
        }
        Ok(self.heights(&u.axes[Z], Some(walls))?.1)
    }

    /// The layer, between walls that may be `given`.
    pub fn layer(&mut self, mut given: Option<[f64; 2]>) -> Result<Layer, Misfit> {
        if let [u, v, _] = &self.velocity[..]
            && u.axes[Z] != v.axes[Z]
        {
            return Err(Misfit::OtherPoints { first: u.name.clone(), second: v.name.clone() });
        }
        let mut centres = None;
        if self.is_staggered_in_z() {
            let walls = *given.get_or_insert(self.outermost_faces());
            self.add_wall_faces(walls);
            centres = Some(self.centres(walls)?);
        }
        let (walls, heights) = self.heights(self.points(Z), given)?;
        let of_temperature =
            self.temperature.as_ref().map(|field| self.heights(&field.axes[Z], Some(walls))).transpose()?;
        let kind = heights.rule.map_or(String::new(), |rule| format!(" {}", rule.name()));
        let ([low, high], count) = (walls.map(short), heights.points.len());
        let points = if centres.is_some() { "cell faces" } else { "points" };
        self.notes.push(format!("z has {count}{kind} {points} between walls at {low} and {high}"));
        Ok(Layer { walls, heights, centres, of_temperature: of_temperature.map(|(_, heights)| heights) })
    }
}
