"""`tocsin prune`."""

from tocsin.cli.options import DEFAULT_CONFIG, ConfigOption, Flag, LakeOption, open_lake


def prune(
    *, superseded: Flag = False, dry_run: Flag = False, config: ConfigOption = DEFAULT_CONFIG, lake: LakeOption = None
) -> None:
    """Delete the cache that no published run needs. Published results are never touched.

    Parameters
    ----------
    superseded
        Also delete the cache of runs whose origins have all been run again since.
    dry_run
        Say what would be deleted, and delete nothing.
    """
    from rich.filesize import decimal

    from tocsin.data_lake.pruning import prune as prune_lake

    pruned = prune_lake(open_lake(config, lake), superseded=superseded, dry_run=dry_run)
    print(
        f"{'Would delete' if dry_run else 'Deleted'} {len(pruned.files):,} files "
        f"({decimal(sum(pruned.files.values()))}), leaving {decimal(pruned.kept_bytes)} of cache."
    )
