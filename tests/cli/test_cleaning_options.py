import click

from incipient import Cleaning
from incipient.cli.cleaning import cleaning_options


@click.command()
@cleaning_options
@click.option("--other", default="kept")
def command(cleaning, other):
    return cleaning, other


def test_no_flag_means_no_cleaning():
    assert command.main([], standalone_mode=False) == (None, "kept")


def test_flags_become_settings():
    flags = ["--wild-points=isolated", "--fill=3", "--detrend=6h"]
    flags += ["--difference=a, b", "--difference=c"]
    wanted = Cleaning(wild_points="isolated", fill=3, detrend="6h", difference=["a", "b", "c"])
    assert command.main(flags, standalone_mode=False) == (wanted, "kept")
