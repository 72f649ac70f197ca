"""The rules of HiDAC (Pelechano, Allbeck and Badler). Its slides lack numbers; these are ours."""
