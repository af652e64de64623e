use crate::Workdir;

#[test]
fn every_flag_of_the_second_release_is_still_taken() {
    let work = Workdir::new();
    // The flags are parsed before the help is shown, and no job runs.
    work.says("filter --start=nonesuch --help", 2, &["nonesuch"]);
    for line in include_str!("../release_2_flags.txt").lines().skip(1) {
        work.run(&format!("{line} --help"));
    }
}
