"""Put a logo on a clip whose camera pans, remove it again, and draw one frame.

python examples/logo.py FOLDER
"""

import subprocess
import sys
from pathlib import Path

import av
import imageio_ffmpeg
import matplotlib.pyplot as plt
import numpy as np
from PIL import Image, ImageDraw
from skimage import data

WIDTH, HEIGHT, FRAMES, SHOWN = 240, 176, 32, 16


def stamped(frame):
    picture = Image.fromarray(frame)
    pen = ImageDraw.Draw(picture)
    pen.rectangle((86, 62, 153, 101), fill="navy")
    pen.text((120, 82), "LOGO", fill="white", anchor="mm", font_size=20)
    return np.asarray(picture)


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    source, target, photo = folder / "logo.mp4", folder / "clean.mp4", data.chelsea()
    truth = [photo[k + 16 :, 4 * k + 8 :][:HEIGHT, :WIDTH] for k in range(FRAMES)]
    writer = imageio_ffmpeg.write_frames(source, (WIDTH, HEIGHT), quality=9)
    writer.send(None)
    for frame in truth:
        writer.send(stamped(frame))
    writer.close()

    fill = ["fill", source, "--box", "76x48+82+58", "--crf", "18", "-o", target, "--overwrite"]
    subprocess.run([sys.executable, "-m", "tcomplete", *fill], check=True)

    with av.open(target) as clip:
        filled = [frame.to_ndarray(format="rgb24") for frame in clip.decode(video=0)]
    pictures = {"Input": stamped(truth[SHOWN]), "Filled": filled[SHOWN], "Truth": truth[SHOWN]}
    figure, axes = plt.subplots(1, 3, figsize=(5.4, 1.6), layout="constrained")
    for panel, (title, picture) in zip(axes, pictures.items(), strict=True):
        panel.imshow(picture)
        panel.set_title(title, size="medium")
        panel.set_axis_off()
    figure.savefig(folder / "logo.png", dpi=110)


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "logo"))
