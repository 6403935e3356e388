import isp
from isp.scenes import demo_shot

isp.compare(demo_shot(128, 96), denoisers="vtv", add_noise="iso:6400").save("out")

results = isp.load_results("out")
verdict = results.verdicts[0]  # one for each noise level
print(verdict.clear, verdict.best.candidate.slot, verdict.best.gain)
print(verdict.best.over(verdict.standings[1]))  # the paired lead, between any two
print(verdict.within(seconds=0.5).candidate.describe())

table = results.to_pandas()  # needs pandas; results.rows does not
print(table.pivot_table("psnr", index="denoiser", columns="slot"))
