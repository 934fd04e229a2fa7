"""Lay pictures out in a grid, each under its caption."""

from PIL import Image, ImageDraw, ImageFont

CAPTION_HEIGHT = 30


def save_panels(path, captioned, columns):
    """Save `captioned`, a mapping from captions to pictures, as one PNG."""
    width = max(picture.width for picture in captioned.values())
    height = max(picture.height for picture in captioned.values()) + CAPTION_HEIGHT
    sheet = Image.new("RGB", (columns * width, -(-len(captioned) // columns) * height), "white")
    pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(15)
    for place, (caption, picture) in enumerate(captioned.items()):
        left, top = place % columns * width, place // columns * height
        sheet.paste(picture, (left + (width - picture.width) // 2, top + CAPTION_HEIGHT))
        pen.text((left + width / 2, top + CAPTION_HEIGHT - 4), caption, "#222222", font, "ms")
    sheet.save(path)
