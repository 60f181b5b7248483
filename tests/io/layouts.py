"""One movie as each instrument and format would save it, after the layouts that their makers publish."""

import json
import struct
from datetime import datetime, timedelta

import h5py
import numpy as np
import tifffile
import zarr
from PIL import Image

PIXEL = 0.5  # µm
START = datetime(2024, 5, 31, 23, 50)
LAYOUTS = {}
"""By name: a function of (folder, frames, seconds) that gives the source, and what the files record."""


def layout(records):
    """`records` holds "stamps" for each frame's time, "interval", and "scale" for the pixel size."""

    def register(write):
        LAYOUTS[write.__name__] = write, records.split()
        return write

    return register


def at(seconds):
    return START + timedelta(seconds=float(seconds))


def save_each(folder, name, frames, **options):
    for number, frame in enumerate(frames):
        (path := folder / name(number)).parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(path, frame, **{key: value(number) for key, value in options.items()})
    return folder


def ome_about(seconds):
    planes = {"DeltaT": [float(t) for t in seconds], "DeltaTUnit": ["s"] * len(seconds)}
    sizes = {"PhysicalSizeX": PIXEL, "PhysicalSizeY": PIXEL, "TimeIncrement": 1.0}
    return {"axes": "TYX", "Plane": planes, "AcquisitionDate": START.isoformat(), **sizes}


@layout("interval scale")
def imagej(folder, frames, seconds):
    about = {"axes": "TYX", "unit": "um", "finterval": float(seconds[1])}
    tifffile.imwrite(folder / "a.tif", frames, imagej=True, resolution=(1 / PIXEL,) * 2, metadata=about)
    return folder / "a.tif"


@layout("stamps scale")
def ome_tiff(folder, frames, seconds):
    tifffile.imwrite(folder / "a.ome.tif", frames, photometric="minisblack", metadata=ome_about(seconds))
    return folder / "a.ome.tif"


@layout("stamps scale")
def ome_in_pieces(folder, frames, seconds):
    cuts = [slice(0, 2), slice(2, -1), slice(-1, None)]
    for number, cut in enumerate(cuts):
        about = ome_about(seconds[cut])
        tifffile.imwrite(
            folder / f"run_{number}.ome.tif", frames[cut], photometric="minisblack", metadata=about
        )
    return sorted(folder.iterdir())


def ome_xml(shape, planes, seconds=(), frames=None):
    """`planes` lists (frame, file, page)."""
    data = "".join(
        f'<TiffData FirstT="{t}" IFD="{page}" PlaneCount="1">'
        f'<UUID FileName="{file}">urn:uuid:{file}</UUID></TiffData>'
        for t, file, page in planes
    )
    stamps = "".join(f'<Plane TheC="0" TheZ="0" TheT="{t}" DeltaT="{s}"/>' for t, s in enumerate(seconds))
    return (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
        '<Image ID="Image:0">'
        f'<Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="uint16" SizeC="1" SizeZ="1" SizeY="{shape[1]}" '
        f'SizeX="{shape[2]}" SizeT="{frames or shape[0]}" PhysicalSizeX="{PIXEL}" PhysicalSizeY="{PIXEL}">'
        f'<Channel ID="Channel:0" Name="GFP"/>{data}{stamps}</Pixels></Image></OME>'
    )


@layout("stamps scale")
def ome_companion(folder, frames, seconds):
    planes = [(t, f"a_{t}.ome.tif", 0) for t in range(len(frames))]
    (folder / "a.companion.ome").write_text(ome_xml(frames.shape, planes, seconds))
    pointer = '<?xml version="1.0"?><OME><BinaryOnly MetadataFile="a.companion.ome" UUID="urn:uuid:1"/></OME>'
    save_each(folder, lambda t: planes[t][1], frames, description=lambda _: pointer, metadata=lambda _: None)
    return folder / "a.companion.ome"


@layout("stamps scale")
def ome_companion_by_an_image(folder, frames, seconds):
    return ome_companion(folder, frames, seconds).with_name("a_2.ome.tif")


@layout("stamps scale")
def ome_companion_by_its_folder(folder, frames, seconds):
    return ome_companion(folder, frames, seconds).parent


@layout("stamps scale")
def ome_stopped_early(folder, frames, seconds):
    xml = ome_xml(frames.shape, [(t, "a.ome.tif", t) for t in range(len(frames))], seconds, frames=50)
    tifffile.imwrite(folder / "a.ome.tif", frames, photometric="minisblack", description=xml, metadata=None)
    return folder / "a.ome.tif"


def write_mm_stack(path, planes, indexed=True, **summary):
    """`planes` lists ((channel, slice, frame, position), image, seconds)."""
    text = json.dumps({"MicroManagerVersion": "2.0.3", "Frames": 50, "Interval_ms": 1000, **summary}).encode()
    data, index = bytearray(40) + text.ljust(len(text) + len(text) % 2), b""
    first = len(data)
    for number, (place, image, seconds) in enumerate(planes):
        about = dict(zip(("ChannelIndex", "SliceIndex", "FrameIndex", "PositionIndex"), place, strict=True))
        about = json.dumps(about | {"ElapsedTime-ms": 1000.0 * seconds + 812, "PixelSizeUm": PIXEL}).encode()
        about, pixels = about.ljust(len(about) + len(about) % 2), len(data) + 2 + 9 * 12 + 4
        shorts = {258: 16, 259: 1, 262: 1}
        longs = {256: image.shape[1], 257: len(image), 273: pixels, 278: len(image), 279: image.nbytes}
        tags = [(tag, 3 if tag in shorts else 4, 1, value) for tag, value in sorted((shorts | longs).items())]
        tags.append((51123, 2, len(about), pixels + image.nbytes))
        index += struct.pack("<5I", *place, len(data))
        following = (pixels + image.nbytes + len(about)) * (number < len(planes) - 1)
        data += struct.pack("<H" + "HHII" * 9 + "I", 9, *np.ravel(tags), following) + image.tobytes() + about
    markers = (54773648, len(data) * indexed, 483765892, 0, 99384722, 0, 2355492, first - 40)
    data[:40] = b"II*\0" + struct.pack("<9I", first, *markers)
    path.write_bytes(data + (struct.pack("<II", 3453623, len(planes)) + index) * indexed)


@layout("stamps scale")
def micromanager_stack(folder, frames, seconds):
    """The second of two positions, continued in another file."""
    for position, own in enumerate((frames[:, ::-1], frames)):
        planes = [((0, 0, t, position), image, seconds[t]) for t, image in enumerate(own)]
        write_mm_stack(folder / f"run_MMStack_Pos{position}.ome.tif", planes[:3], Positions=2)
        write_mm_stack(folder / f"run_MMStack_Pos{position}_1.ome.tif", planes[3:], Positions=2)
    return folder / "run_MMStack_Pos1.ome.tif"


@layout("stamps scale")
def micromanager_crashed(folder, frames, seconds):
    planes = [((0, 0, t, 0), image, seconds[t]) for t, image in enumerate(frames)]
    write_mm_stack(folder / "run_MMStack.ome.tif", planes, indexed=False)
    return folder


def _micromanager_files(folder, frames, seconds, name, key):
    about = {key(t): {"ElapsedTime-ms": 1000.0 * time} for t, time in enumerate(seconds)}
    save_each(folder, lambda t: f"Pos0/{name(t)}", frames)
    text = json.dumps({"Summary": {"PixelSize_um": PIXEL, "Interval_ms": 1000}, **about}, indent=1)
    (folder / "Pos0" / "metadata.txt").write_text(text.rstrip("}"))  # as a crash leaves it
    return folder


@layout("stamps scale")
def micromanager_14(folder, frames, seconds):
    return _micromanager_files(
        folder, frames, seconds, "img_{:09}_GFP_000.tif".format, "FrameKey-{}-0-0".format
    )


@layout("stamps scale")
def micromanager_2(folder, frames, seconds):
    name = "img_channel000_position000_time{:09}_z000.tif".format
    return _micromanager_files(folder, frames, seconds, name, lambda t: f"Metadata-Pos0/{name(t)}")


@layout("stamps")
def incucyte(folder, frames, seconds):
    minutes = [int(time) // 60 for time in seconds]
    return save_each(
        folder, lambda t: f"VID7_B2_1_00d{minutes[t] // 60:02}h{minutes[t] % 60:02}m.tif", frames
    )


@layout("stamps")
def incucyte_by_date(folder, frames, seconds):
    return save_each(folder, lambda t: f"VID7_B2_1_{at(seconds[t]):%Yy%mm%dd_%Hh%Mm}.tif", frames)


@layout("stamps")
def dated_names(folder, frames, seconds):
    return save_each(folder, lambda t: f"cam {at(seconds[t]):%Y-%m-%d_%H-%M-%S}.tif", frames)


@layout("stamps scale")
def harmony(folder, frames, seconds):
    name = lambda t: f"r02c03f01p01-ch1sk{t + 1}fk1fl1.tiff"  # noqa: E731
    scale = "".join(f'<ImageResolution{a} Unit="m">{PIXEL * 1e-6}</ImageResolution{a}>' for a in "XY")
    images = "".join(
        f"<Image><URL>{name(t)}</URL>{scale}<AbsTime>{at(time).isoformat()}+02:00</AbsTime></Image>"
        for t, time in enumerate(seconds)
    )
    save_each(folder / "Images", name, frames)
    (folder / "Images" / "Index.idx.xml").write_text(f"<EvaluationInputData>{images}</EvaluationInputData>")
    return folder


@layout("stamps scale")
def yokogawa(folder, frames, seconds):
    name = lambda t: f"plate_B02_T{t + 1:04}F001L01A01Z01C01.tif"  # noqa: E731
    records = "".join(
        f'<bts:MeasurementRecord bts:Time="{at(time).isoformat()}+09:00">{name(t)}</bts:MeasurementRecord>'
        for t, time in enumerate(seconds)
    )
    sizes = " ".join(f'bts:{side}PixelDimension="{PIXEL}"' for side in ("Horizontal", "Vertical"))
    scale = f"<bts:MeasurementChannel {sizes}/>"
    (folder / "MeasurementData.mlf").write_text(f"<bts:MeasurementData>{records}</bts:MeasurementData>")
    (folder / "MeasurementDetail.mrf").write_text(f"<bts:MeasurementDetail>{scale}</bts:MeasurementDetail>")
    tifffile.imwrite(folder / "DC_sCMOS#1_CAM1.tif", frames[0, :5])
    return save_each(folder, name, frames)


def _metaseries(seconds):
    def description(t):
        said = {"spatial-calibration-state": "on", "spatial-calibration-units": "um"}
        said |= {f"spatial-calibration-{axis}": PIXEL for axis in "xy"}
        said["acquisition-time-local"] = f"{at(seconds[t]):%Y%m%d %H:%M:%S}.250"
        props = "".join(f'<prop id="{key}" type="string" value="{value}"/>' for key, value in said.items())
        return f"<MetaData><PlaneInfo>{props}</PlaneInfo></MetaData>"

    return {"description": description, "software": lambda _: "MetaSeries", "metadata": lambda _: None}


@layout("stamps scale")
def metamorph(folder, frames, seconds):
    save_each(folder, lambda t: f"exp_w1GFP_thumb_s1_t{t + 1}.TIF", frames[:, :8, :8])
    return save_each(folder, lambda t: f"exp_w1GFP_s1_t{t + 1}.TIF", frames, **_metaseries(seconds))


@layout("stamps scale")
def imagexpress(folder, frames, seconds):
    name = "TimePoint_{0}/plate_B02_s1_w1{0:X}F3A61C0-12AB-4C3D-9E8F-0123456789AB.tif"
    return save_each(folder, lambda t: name.format(t + 1), frames, **_metaseries(seconds))


@layout("")
def nis(folder, frames, seconds):
    return save_each(folder, lambda t: f"expt{t + 1:02}xy1c1.tif", frames)


@layout("")
def zen(folder, frames, seconds):
    return save_each(folder, lambda t: f"Experiment-12_s1t{t + 1:02}c1_ORG.tif", frames)


@layout("")
def evos(folder, frames, seconds):
    return save_each(folder, lambda t: f"scan_Plate_R_p{t:02}_0_B02f00d0.TIF", frames)


@layout("")
def pngs(folder, frames, seconds):
    for number, frame in enumerate(frames):
        Image.fromarray(frame).save(folder / f"{number}.png")
    return folder


@layout("")
def npy(folder, frames, seconds):
    np.save(folder / "a.npy", frames)
    return folder / "a.npy"


@layout("stamps scale")
def xarray_in_memory(folder, frames, seconds):
    import xarray

    steps = {
        axis: (axis, PIXEL * np.arange(size), {"units": "um"})
        for axis, size in zip("yx", frames.shape[1:], strict=True)
    }
    return xarray.DataArray(frames, {"t": ("t", seconds / 60, {"units": "min"}), **steps}, ("t", "y", "x"))


@layout("")
def lossless_video(folder, frames, seconds):
    import av

    with av.open(str(folder / "a.mkv"), "w") as container:
        stream = container.add_stream("ffv1", 10)
        stream.width, stream.height, stream.pix_fmt = frames.shape[2], frames.shape[1], "gray16le"
        for frame in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "gray16le")))
        container.mux(stream.encode())
    return folder / "a.mkv"


def _zarr(folder, frames, version, pyramid):
    group = zarr.open_group(folder / "a.zarr", zarr_format=2 if version == "0.4" else 3)
    about = {"multiscales": [pyramid], "version": version}
    group.attrs.update(about if version == "0.4" else {"ome": about})
    group.create_array("s0", data=frames, chunks=(1, *frames.shape[1:]))
    return folder / "a.zarr"


_AXES = [{"name": "t", "type": "time", "unit": "second"}]
_AXES += [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]


@layout("interval scale")
def zarr_04(folder, frames, seconds, version="0.4"):
    scale = {"type": "scale", "scale": [float(seconds[1]), PIXEL, PIXEL]}
    return _zarr(
        folder,
        frames,
        version,
        {"axes": _AXES, "datasets": [{"path": "s0", "coordinateTransformations": [scale]}]},
    )


@layout("interval scale")
def zarr_05(folder, frames, seconds):
    return zarr_04(folder, frames, seconds, "0.5")


@layout("interval scale")
def zarr_06(folder, frames, seconds):
    parts = [{"type": "scale", "scale": [1, PIXEL, PIXEL]}, {"type": "translation", "translation": [0, 7, 7]}]
    own = {"type": "sequence", "transformations": parts, "input": {"path": "s0"}, "output": {"name": "own"}}
    shared = {"type": "scale", "scale": [float(seconds[1]), 1, 1], "input": "own", "output": "world"}
    turned = {"type": "rotation", "rotation": np.eye(3).tolist(), "input": "own", "output": "turned"}
    systems = [{"name": name, "axes": _AXES} for name in ("turned", "world", "own")]
    datasets = [{"path": "s0", "coordinateTransformations": [own]}]
    pyramid = {
        "coordinateSystems": systems,
        "datasets": datasets,
        "coordinateTransformations": [turned, shared],
    }
    return _zarr(folder, frames, "0.6", pyramid)


@layout("stamps scale")
def imaris(folder, frames, seconds):
    _, height, width = frames.shape
    image = {
        "X": width,
        "Y": height,
        "Z": 1,
        "ExtMax0": width * PIXEL,
        "ExtMax1": height * PIXEL,
        "ExtMax2": 1,
    }
    times = {f"TimePoint{t + 1}": f"{at(time):%Y-%m-%d %H:%M:%S}.000" for t, time in enumerate(seconds)}
    with h5py.File(folder / "a.ims", "w") as file:
        for t, frame in enumerate(frames):
            file[f"DataSet/ResolutionLevel 0/TimePoint {t}/Channel 0/Data"] = np.pad(frame[None], (0, 3))
        for name, about in (("Image", image | {f"ExtMin{n}": 0 for n in range(3)}), ("TimeInfo", times)):
            letters = {key: np.array(list(str(value)), "S1") for key, value in about.items()}
            file.create_group(f"DataSetInfo/{name}").attrs.update(letters)
    return folder / "a.ims"


@layout("scale")
def big_data_viewer(folder, frames, seconds):
    with h5py.File(folder / "a.h5", "w") as file:
        for t, frame in enumerate(frames):
            file[f"t{t:05}/s00/0/cells"] = frame[None].view(np.int16)
    voxel = f"<size>9 9 1</size><voxelSize><unit>micron</unit><size>{PIXEL} {PIXEL} 2</size></voxelSize>"
    (folder / "a.xml").write_text(f"<SpimData><ViewSetup>{voxel}</ViewSetup></SpimData>")
    return folder / "a.h5"


def _czi(folder, frames, first=0):
    from pylibCZIrw import czi

    with czi.create_czi(str(folder / "a.czi")) as file:
        for t, frame in enumerate(frames):
            file.write(frame, plane={"T": first + t, "C": 0, "Z": 0})
        file.write_metadata(scale_x=PIXEL * 1e-6, scale_y=PIXEL * 1e-6)
    return folder / "a.czi", bytearray((folder / "a.czi").read_bytes())


def _add_segment(data, kind, content, pointer=None):
    start = len(data)
    data += struct.pack("<16sqq", kind, len(content), len(content)) + content
    if pointer:
        struct.pack_into("<q", data, pointer, start)
    return start


@layout("stamps scale")
def czi_with_offsets(folder, frames, seconds):
    path, data = _czi(folder, frames, first=5)
    start = struct.unpack_from("<q", data, 92)[0]
    xml = data[start + 288 :][: struct.unpack_from("<i", data, start + 32)[0]].decode()
    offsets = f"<T><Positions><List><Offsets>{' '.join(map(str, seconds))}</Offsets></List></Positions></T>"
    xml = xml.replace("<Dimensions>", f"<Dimensions>{offsets}").encode()
    _add_segment(data, b"ZISRAWMETADATA", struct.pack("<i252x", len(xml)) + xml, 92)
    path.write_bytes(data)
    return path


@layout("stamps scale")
def czi_with_attachment(folder, frames, seconds):
    path, data = _czi(folder, frames)
    stamps = struct.pack(f"<ii{len(seconds)}d", 8 + 8 * len(seconds), len(seconds), *(seconds + 4321.5))
    entry = struct.pack("<2s10xq20x8s80s", b"A1", len(data), b"CZTIMS", b"TimeStamps")
    _add_segment(data, b"ZISRAWATTACH", struct.pack("<i12x128s112x", len(stamps), entry) + stamps)
    _add_segment(data, b"ZISRAWATTDIR", struct.pack("<i252x", 1) + entry, 104)
    path.write_bytes(data)
    return path


def write_lif(path, data, seconds=None):
    """One image of axes (tile, t, z, channel, y, x), with pixels of 2 × 0.5 × 0.5 µm, every 30 s."""
    channels = "".join(
        f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" NameOfMeasuredQuantity="" Min="0" '
        f'Max="1" Unit="" LUTName="" IsLUTInverted="0" BytesInc="{c * data.strides[3]}" BitInc="0"/>'
        for c in range(data.shape[3])
    )
    axes = "".join(
        f'<DimensionDescription DimID="{code}" NumberOfElements="{data.shape[at]}" Origin="0" Unit="" '
        f'Length="{step * (data.shape[at] - 1)}" BytesInc="{data.strides[at]}" BitInc="0"/>'
        for at, code, step in ((0, 10, 1), (1, 4, 30), (2, 3, 2e-6), (4, 2, 5e-7), (5, 1, 5e-7))
        if data.shape[at] > 1
    )
    # Windows's file times, in tenths of a microsecond from 1601.
    ticks = " ".join(
        f"{(13_360_000_000 + int(time)) * 10**7:x}" for time in (() if seconds is None else seconds)
    )
    stamps = f'<TimeStampList NumberOfTimeStamps="{len(ticks.split())}">{ticks}</TimeStampList>' * bool(ticks)
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Children><Element Name="Series1"><Data>'
        f"<Image><ImageDescription><Channels>{channels}</Channels><Dimensions>{axes}</Dimensions>"
        f'</ImageDescription>{stamps}</Image></Data><Memory Size="{data.nbytes}" MemoryBlockID="M"/>'
        "</Element></Children></Element></LMSDataContainerHeader>"
    )
    header = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le")
    block = struct.pack("<IIBQBI", 0x70, 16, 0x2A, data.nbytes, 0x2A, 1) + "M".encode("utf-16-le")
    path.write_bytes(header + block + data.tobytes())


@layout("stamps scale")
def lif(folder, frames, seconds):
    write_lif(folder / "a.lif", frames.reshape(1, len(frames), 1, 1, *frames.shape[1:]), seconds)
    return folder / "a.lif"
