"""A table as arrays, which is how the cache keeps it."""

from scipy import sparse

from pdffit.files.arrays import Contents
from pdffit.fk import packed
from pdffit.fk.table import Bins, FKTable
from pdffit.pdf.flavours import N_FLAVOURS


def contents_of_table(table: FKTable | packed.PackedTable) -> Contents:
    if isinstance(table, packed.PackedTable):
        return packed.contents(table)
    header = {"q0": table.q0, "metadata": table.metadata, "labels": table.bins.labels}
    arrays = {name: getattr(table.weights, name) for name in ("data", "indices", "indptr")}
    return header, arrays | {"x": table.x, "limits": table.bins.limits, "widths": table.bins.widths}


def table_from_contents(header: dict, arrays: dict) -> FKTable | packed.PackedTable:
    if "lengths" in arrays:
        return packed.from_contents(header, arrays)
    bins, x = Bins(arrays["limits"], tuple(header["labels"]), arrays["widths"]), arrays["x"]
    content = (arrays["data"], arrays["indices"], arrays["indptr"])
    weights = sparse.csr_array(content, (bins.widths.size, N_FLAVOURS * x.size))
    return FKTable(weights, x, header["q0"], 1, bins, header["metadata"])
