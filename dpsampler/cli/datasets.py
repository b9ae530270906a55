"""`dpsampler datasets`."""

from argparse import Namespace

from dpsampler import datasets


def main(options: Namespace) -> int:
    for name in datasets.names():
        info = datasets.info(name)
        print(f"{name:<9}{len(datasets.load(name))} values: {info['about']}")
        print(f"{'':<9}credit: {info['credit']}\n{'':<9}prior: {info['prior']}")
    return 0
