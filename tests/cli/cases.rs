//! `--cases`: files as spreadsheets save them.

use super::*;

const LINE: &str = "sweep decay.ode --to 1 --digits 4 --cases c.csv";

#[test]
fn every_spelling_gives_the_same_cases() {
    let folder = Folder::new();
    let utf16: Vec<u8> =
        "\u{feff}k\ty(0)\r\n0.5\t1\r\n1500\t0.25\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let texts = [
        "k,y(0)\n0.5,1\n1500,0.25",
        "# k,y(0)\n5.0e-01,1.0e+00\n1.5e+03,2.5e-01\n",
        "   k  y(0)\n 0.5  1\n1500  0.25\n",
        "\u{feff}k;y(0)\r\n0,5;1\r\n1.500;0,25\r\n;\r\n",
        "sep=;\nk;y(0);;\n5,00E-01;1;;\n1 500;25%;;\n",
        "Rates, second try\n\n\"k\", \"y(0)\"\n 0.5 , 1\n\n# a remark\n\"1,500.00\",=\"0.25\"\n",
        "```csv\nk,y（０）\n０．５,1\n1500,0.25\n```\n",
        "k,y(0)\n\"0,5\",1\nk,y(0)\n1500,\"0,25\"\n",
    ];
    for bytes in texts.map(str::as_bytes).into_iter().chain([&utf16[..]]) {
        folder.write("c.csv", bytes);
        let expected = "case,k,y(0),t,y,status,message\n1,0.5,1,1,6.667e-1,done,\n2,1500,0.25,1,6.649e-4,done,\n";
        assert_eq!(folder.succeeds(LINE), expected, "{}", String::from_utf8_lossy(bytes));
    }
}

#[test]
fn no_row_is_lost_in_silence() {
    let folder = Folder::new();
    folder.write("c.csv", "k,note\n1,\"6 inch\n2,b\n3,c\n");
    let rows = folder.run(LINE).expect(0, "line 2 of the cases has a quote that is not closed").stdout;
    assert_eq!([column(&rows, "k"), column(&rows, "note")], [["1", "2", "3"], ["\"6 inch", "b", "c"]]);
    folder.write("c.csv", "name,k\n# 1,1\n#2,2\n");
    let rows = folder.run(LINE).expect(0, "line 2 of the cases looks like data").stdout;
    assert_eq!(column(&rows, "name"), ["#2"]);
}

#[test]
fn fractions_are_exact_and_windows_1252_is_read() {
    let folder = Folder::new();
    folder.write("c.csv", b"k;note\n1/3;5 \xb5g\n-1/3;\n");
    let rows = folder.run(&LINE.replace('4', "30")).expect(0, "Windows-1252").stdout;
    assert_eq!([column(&rows, "k"), column(&rows, "note")], [["1/3", "'-1/3"], ["5 µg", ""]]);
    assert_near(&column(&rows, "y")[0], "0.75", "0");
}

#[test]
fn a_single_column_keeps_its_decimal_commas() {
    let folder = Folder::new();
    folder.write("c.csv", "k\n0,5\n2,25\n");
    assert_eq!(column(&folder.succeeds(LINE), "k"), ["0.5", "2.25"]);
}

#[test]
fn labels_are_copied_as_text_and_cases_combine_with_vary() {
    let folder = Folder::new();
    folder.write("c.csv", "Name,k,batch\n\"slow, cold\",1,007\n=1+1,2,b\n");
    let rows = folder.succeeds(&format!("{LINE} --label batch --vary y(0)=1,2"));
    assert_eq!(column(&rows, "Name"), ["slow, cold", "slow, cold", "'=1+1", "'=1+1"]);
    assert_eq!([column(&rows, "batch"), column(&rows, "y(0)")], [["007", "007", "b", "b"], ["1", "2", "1", "2"]]);
}

#[test]
fn a_column_of_words_is_a_label_and_a_row_of_totals_is_no_case() {
    let folder = Folder::new();
    folder.write("c.csv", "Trial,k\nrun 1,1\nrun 2,2\nTotal,3\n");
    let rows = folder.run(LINE).expect(0, "line 4 of the cases is a row of totals").stdout;
    assert_eq!([column(&rows, "Trial"), column(&rows, "k")], [["run 1", "run 2"], ["1", "2"]]);
}

#[test]
fn what_is_unclear_is_named_with_its_line() {
    let folder = Folder::new();
    for (text, reason) in [
        ("k,y(0)\n1,1\n\n\"1,500\",2\n", "line 4, column `k`: `1,500` may be 1500 or 1.5"),
        ("k,y(0)\n0,5,1\n", "line 2: `1` stands in a column with no name"),
        ("k,y(0)\n1,\n", "line 2, column `y(0)`: the cell is empty"),
        ("k\n1\n#DIV/0!\n", "line 3, column `k`"),
        ("k,x(0)\n1,1\n", "line 1, column `x(0)`"),
        ("k,k\n1,2\n", "twice"),
        ("1,2\n3,4\n", "no header"),
        ("k\n", "no cases"),
        ("", "empty"),
    ] {
        folder.write("c.csv", text);
        folder.refuses(LINE, reason);
    }
    folder.write("c.csv", "k\n1,500\n");
    assert_eq!(column(&folder.succeeds(&format!("{LINE} --decimal comma")), "k"), ["1.5"]);
}
