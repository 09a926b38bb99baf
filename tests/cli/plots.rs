//! `--plot`.

use super::*;

const COLOURS: [&str; 2] = ["#0077BB", "#CC3311"];

/// The points of each line of a colour in an SVG, with y growing upward.
fn lines(svg: &str, colour: &str) -> Vec<Vec<(f64, f64)>> {
    let points = |line: &str| {
        let points = line.split("points=\"").nth(1).unwrap().split(' ').filter_map(|point| point.split_once(','));
        points.map(|(x, y)| (x.parse().unwrap(), -y.parse::<f64>().unwrap())).collect()
    };
    svg.lines().filter(|line| line.starts_with("<polyline") && line.contains(colour)).map(points).collect()
}

fn first_curve(svg: &str) -> Vec<(f64, f64)> {
    lines(svg, COLOURS[0]).remove(0)
}

/// Each panel's bottom left and top right corner.
fn frames(svg: &str) -> Vec<[(f64, f64); 2]> {
    lines(svg, "#464646").into_iter().map(|corners| [corners[0], corners[2]]).collect()
}

/// The first curve of a plot with one panel, in the units of axes that span these ranges.
fn curve_within(svg: &str, across: [f64; 2], up: [f64; 2]) -> Vec<(f64, f64)> {
    let [low, high] = frames(svg)[0];
    let scaled = |[from, to]: [f64; 2], part: f64| from + part * (to - from);
    let point = |(x, y)| (scaled(across, (x - low.0) / (high.0 - low.0)), scaled(up, (y - low.1) / (high.1 - low.1)));
    first_curve(svg).into_iter().map(point).collect()
}

/// The greatest distance, as a part of the curve's height, from `shape` over 0..1.
fn distance(curve: &[(f64, f64)], shape: impl Fn(f64) -> f64) -> f64 {
    let [(x0, y0), (x1, y1)] = [curve[0], curve[curve.len() - 1]];
    curve.iter().map(|(x, y)| ((y - y0) / (y1 - y0) - shape((x - x0) / (x1 - x0))).abs()).fold(0.0, f64::max)
}

#[test]
fn with_only_an_end_the_curve_is_dense_and_stdout_is_unchanged() {
    let folder = Folder::new();
    assert_eq!(folder.succeeds("solve decay.ode --to 9 --plot y.svg"), folder.succeeds("solve decay.ode --to 9"));
    let curve = first_curve(&folder.read("y.svg"));
    assert!(curve.len() > 500);
    assert!(distance(&curve, |s| (1.0 - 1.0 / (1.0 + 9.0 * s)) / 0.9) < 0.005);
}

#[test]
fn a_power_law_far_beyond_doubles_is_straight_on_logarithmic_axes() {
    let folder = Folder::new();
    folder.write("m.ode", "y' = -2*y/t\ny(1) = 1e-400\n");
    folder.succeeds("solve m.ode --to 1e6 --digits 4 --plot y.svg --log-x --log-y");
    let (svg, curve) = (folder.read("y.svg"), first_curve(&folder.read("y.svg")));
    assert!(svg.contains("1e−410") && distance(&curve, |s| s) < 0.005);
    assert!(curve.windows(2).all(|pair| pair[1].0 - pair[0].0 < 10.0), "the samples are spaced logarithmically");
}

#[test]
fn many_rows_make_a_small_plot() {
    let folder = Folder::new();
    folder.succeeds("solve spring.ode --to 60 --every 0.001 --rtol 1e-6 --plot x.svg --plot-only x");
    assert!((1000..20_000).contains(&first_curve(&folder.read("x.svg")).len()));
}

#[test]
fn names_stay_text_in_svg() {
    let folder = Folder::new();
    folder.write("<b>&.ode", "скорость' = -γ\nγ' = 1\nскорость(0) = 1\nγ(0) = 0\n");
    folder.succeeds("solve <b>&.ode --at 1,2 --plot y.svg");
    let svg = folder.read("y.svg");
    assert!(svg.contains("&lt;b&gt;&amp;.ode") && svg.contains("скорость") && !svg.contains("<b>"));
}

#[test]
fn a_png_has_its_title_in_ink() {
    let folder = Folder::new();
    folder.run("solve spring.ode --to 9 --plot x.png --log-y").expect(0, "leaves out negative values");
    let mut reader = png::Decoder::new(fs::File::open(folder.path("x.png")).unwrap()).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size()];
    let above_frame = 45 * reader.next_frame(&mut pixels).unwrap().line_size;
    assert!(pixels[..above_frame].iter().filter(|&&level| level < 100).count() > 300);
}

#[test]
fn a_run_that_stops_is_drawn_as_far_as_it_came() {
    let folder = Folder::new();
    folder.run("solve blow.ode --to 5 --digits 4 --plot y.svg").expect(3, "`y.svg`");
    assert!(first_curve(&folder.read("y.svg")).len() > 500);
}

#[test]
fn impossible_plots_are_refused() {
    let folder = Folder::new();
    folder.refuses("solve spring.ode --to -1 --plot x.svg --log-x", "positive times");
    folder.refuses("solve spring.ode --to 1 --plot x.svg --plot-only v", "`v`");
    folder.refuses("solve spring.ode --to 1 --plot x.svg --plot-x v", "--plot-x: the model has no variable `v`");
    folder.refuses("solve decay.ode --to 1 --plot x.svg --plot-x y", "a second variable");
    folder.refuses("solve decay.ode --to 1 --plot x.svg --y-range 2:1", "under the high end");
    folder.refuses("solve decay.ode --to 1 --plot x.svg --y-range 0:1 --log-y", "must be positive");
    for (text, reason) in [
        ("t,z\n0,1\n", "the curves are `y`, and line 1 has `t`, `z`"),
        ("day,y\n0,1\n", "no column is named `t`"),
        ("t,y\n0,1\n,2\n", "line 3: the row has values, but no time"),
        ("t,y\n0,high\n", "line 2, column `y`"),
        ("t;y\n0;1.500\n", "--decimal"),
    ] {
        folder.write("d.ode", text);
        folder.refuses("solve decay.ode --to 1 --plot x.svg --data d.ode", reason);
    }
    assert!(folder.results().is_empty());
}

#[test]
fn every_peak_at_an_event_is_drawn_to_its_height() {
    let folder = Folder::new();
    folder.write("m.ode", "A' = -20*A\nn' = 0\nA(0) = 100\nn(0) = 1\nwhen t > n: A = 100, n = n + 1\n");
    for options in ["--digits 4", "--rtol 1e-4 --every 0.37", "--rtol 1e-5 --method rodas4"] {
        folder.succeeds(&format!(
            "solve m.ode --to 59.5 {options} --plot a.svg --plot-only A --x-range 0:60 --y-range -1:101"
        ));
        let curve = curve_within(&folder.read("a.svg"), [0.0, 60.0], [-1.0, 101.0]);
        for dose in 1..60 {
            let heights: Vec<_> = curve.iter().filter(|(t, _)| (t - f64::from(dose)).abs() < 0.02).collect();
            let reaches = |level: f64| heights.iter().any(|(_, height)| (height - level).abs() < 0.1);
            assert!(reaches(0.0) && reaches(100.0), "{options}, dose {dose}: {heights:?}");
        }
    }
}

#[test]
fn spikes_far_narrower_than_a_pixel_have_their_height() {
    let folder = Folder::new();
    folder.succeeds("solve vdp --digits 4 --plot y.svg --plot-only y --y-range -2e12:2e12");
    let heights = curve_within(&folder.read("y.svg"), [0.0, 1.0], [-2e12, 2e12]).into_iter().map(|(_, y)| y);
    // In a jump, y/a = x − x³/3 ± 2/3.
    let (low, high) = heights.fold((0f64, 0f64), |(low, high), y| (low.min(y), high.max(y)));
    assert!([-low, high].iter().all(|peak| (peak / 1e12 - 4.0 / 3.0).abs() < 0.003), "{low}, {high}");
}

#[test]
fn a_phase_plane_is_round_between_its_points_too() {
    let folder = Folder::new();
    folder.succeeds("solve spring.ode --to -7 --digits 20 --plot p.svg --plot-x x --x-range -2:2 --y-range -2:2");
    let orbit = curve_within(&folder.read("p.svg"), [-2.0, 2.0], [-2.0, 2.0]);
    let middles = orbit.windows(2).map(|pair| (pair[0].0.midpoint(pair[1].0), pair[0].1.midpoint(pair[1].1)));
    assert!(middles.into_iter().all(|(x, y)| (x.hypot(y) - 1.0).abs() < 0.003));
    assert!(orbit.iter().any(|point| point.0 < -0.99) && orbit[1].1 > orbit[0].1, "it goes all round, and backward");
}

#[test]
fn a_narrow_range_of_a_long_run_is_drawn_in_detail() {
    let folder = Folder::new();
    folder.succeeds(
        "solve spring.ode --to 3000 --rtol 1e-9 --plot x.svg --plot-only x --x-range 2000:2003 --y-range -2:2",
    );
    let curve = curve_within(&folder.read("x.svg"), [2000.0, 2003.0], [-2.0, 2.0]);
    assert!(curve.len() > 500 && curve.iter().all(|(t, x)| (x - t.cos()).abs() < 0.003));
}

#[test]
fn variables_of_unlike_size_get_panels_with_their_own_labels() {
    let folder = Folder::new();
    for (options, panels) in [("", 2), (" --panels each", 3), (" --panels one", 1), (" --log-y", 1)] {
        folder.succeeds(&format!("solve robertson --to 99 --rtol 1e-4 --plot y.svg{options}"));
        assert_eq!(frames(&folder.read("y.svg")).len(), panels, "{options}");
    }
    folder.succeeds(
        "solve robertson --rtol 1e-4 --plot y.svg --title Kinetics --x-label s --y-label bulk --y-label trace",
    );
    let svg = folder.read("y.svg");
    assert!(["Kinetics", "s", "bulk", "trace"].iter().all(|text| svg.lines().any(|line| line == *text)));
    let ([bottom, top], curve) = (frames(&svg)[1], lines(&svg, COLOURS[1]).remove(0));
    assert!(curve.iter().any(|point| point.1 > bottom.1 + 0.9 * (top.1 - bottom.1)) && !svg.contains("robertson"));
}

#[test]
fn a_small_variation_is_drawn_only_as_far_as_it_is_confirmed() {
    let folder = Folder::new();
    folder.write("m.ode", "y' = 3e-20*t^2\ny(0) = 1\n");
    folder.succeeds("solve m.ode --to 1 --digits 26 --plot y.svg");
    assert!(distance(&first_curve(&folder.read("y.svg")), |s| s.powi(3)) < 0.005);
    folder.write("m.ode", "x' = y\ny' = -x\n0 = r - x^2 - y^2\nx(0) = 1\ny(0) = 0\nr(0) = 1\n");
    folder.succeeds("solve m.ode --to 9 --plot r.svg --plot-only r");
    let curve = first_curve(&folder.read("r.svg"));
    assert!(curve.iter().all(|point| point.1 == curve[0].1));
}

#[test]
fn data_points_lie_where_the_file_puts_them() {
    let folder = Folder::new();
    folder.write("d.csv", "Time;y;pH\n1;0,5;7\n2;;7\n3;1/4;7\n");
    let line = "solve decay.ode --to 4 --plot y.svg --data d.csv --x-range 0:4 --y-range 0:1";
    folder.run(line).expect(0, "no curve for `pH`");
    let svg = folder.read("y.svg");
    let [low, high] = frames(&svg)[0];
    for (u, v) in [(0.25, 0.5), (0.75, 0.25)] {
        let (x, y) = (low.0 + u * (high.0 - low.0), low.1 + v * (high.1 - low.1));
        assert!(svg.contains(&format!("<circle cx=\"{x}\" cy=\"{}\"", -y)), "{x}, {y}");
    }
    // Each ring is two circles, and the legend has one.
    assert!(svg.matches("<circle").count() == 6 && svg.contains("y (data)"));
}
