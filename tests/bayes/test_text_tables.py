from tocsin.terminal import print_table, results_console


def test_a_name_from_a_file_stays_text(capsys):
    name = "[red]a\x1b[2Jb\u202e:smile:"
    console = results_console()
    console.print(name)
    print_table(console, name, [name], [[name]])
    assert capsys.readouterr().out.count("[red]a [2Jb :smile:") == 4
