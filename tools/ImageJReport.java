// Prints what ImageJ makes of each TIFF named, as lines of: file, property, value.

import ij.ImagePlus;
import ij.io.Opener;
import ij.process.ImageProcessor;
import java.util.Arrays;

public class ImageJReport {
    static void say(String path, String property, Object value) {
        String text = String.valueOf(value).replace("\n", " ").replace(path, "");
        System.out.println(path + "\t" + property + "\t" + text);
    }

    public static void main(String[] paths) {
        for (String path : paths) {
            ImagePlus image;
            try {
                image = new Opener().openTiff("", path);
            } catch (RuntimeException | Error unreadable) {
                continue;
            }
            if (image == null) continue;
            int pixels = 0;
            for (int plane = 1; plane <= image.getStackSize(); plane++) {
                ImageProcessor each = image.getStack().getProcessor(plane);
                Object[] samples = {each.getPixels()};
                pixels = 31 * pixels + Arrays.deepHashCode(samples);
            }
            say(path, "pixels", pixels);
            say(path, "axes", Arrays.toString(image.getDimensions()));
            say(path, "depth", image.getBitDepth());
            say(path, "calibration", image.getCalibration().toString().replaceAll(", bd=\\d+", ""));
            say(path, "info", image.getInfoProperty());
            say(path, "labels", Arrays.toString(image.getStack().getSliceLabels()));
            if (image.getBitDepth() != 24) {
                say(path, "table", Arrays.hashCode(image.getProcessor().getLut().getBytes()));
            }
        }
        System.exit(0);
    }
}
