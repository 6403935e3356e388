import isp
from isp.scenes import demo_shot

isp.write("shots/one.dng", demo_shot(192, 128))
picture = isp.develop("shots/one.dng", "production", crop=(32, 32, 96, 64))
print(picture.camera.notes)

for done in isp.develop_files("shots", "out", suffix="jpg"):
    print(done.output, done.error)
