//! A file's estimates do not depend on how its series are shared among threads.

use crate::Workdir;

#[test]
fn long_and_short_series_come_out_in_order_on_any_number_of_threads() {
    let work = Workdir::new();
    let mut text = String::from("series,x_0,a_0\n");
    for (name, steps) in [("a", 3), ("b", 70_000), ("c", 2), ("d", 65_536), ("e", 66_000), ("f", 4)] {
        for step in 0..steps {
            text += &format!("{name},{},1\n", step % 7);
        }
    }
    work.write("data.csv", text);
    let [one, two] = [1, 2].map(|threads| {
        work.run(&format!("filter data.csv --system growth --with ipf --particles 4 --threads {threads}"))
    });
    assert!(one == two && one.lines().count() == 201_546);
}

#[test]
fn a_learned_filter_gives_the_same_on_any_number_of_threads() {
    let work = Workdir::new();
    work.run("simulate --system growth --series 7 --out data.csv");
    let [one, three] =
        [1, 3].map(|threads| work.run(&format!("filter data.csv --with @checkpoints/growth-pf --threads {threads}")));
    assert_eq!(one, three);
}
