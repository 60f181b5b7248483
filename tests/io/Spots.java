import ij.ImagePlus;
import ij.io.Opener;
import ij.measure.Calibration;
import java.io.File;
import javax.xml.parsers.DocumentBuilderFactory;
import org.w3c.dom.Document;
import org.w3c.dom.Element;
import org.w3c.dom.NodeList;

/** For each TrackMate file, a line with the pixel under each spot, found as TrackMate places spots. */
public class Spots {
    public static void main(String[] files) throws Exception {
        for (String file : files) {
            Document xml = DocumentBuilderFactory.newInstance().newDocumentBuilder().parse(new File(file));
            Element named = (Element) xml.getElementsByTagName("ImageData").item(0);
            ImagePlus image = new Opener().openImage(named.getAttribute("folder"), named.getAttribute("filename"));
            Calibration scale = image.getCalibration();
            NodeList spots = xml.getElementsByTagName("Spot");
            for (int i = 0; i < spots.getLength(); i++) {
                Element spot = (Element) spots.item(i);
                int slice = pixel(spot, "POSITION_Z", scale.pixelDepth), frame = pixel(spot, "FRAME", 1);
                int page = image.getStackIndex(image.getNChannels(), slice + 1, frame + 1);
                int x = pixel(spot, "POSITION_X", scale.pixelWidth), y = pixel(spot, "POSITION_Y", scale.pixelHeight);
                System.out.print(image.getStack().getProcessor(page).getPixelValue(x, y) + " ");
            }
            System.out.println();
        }
    }

    static int pixel(Element spot, String feature, double size) {
        return (int) Math.round(Double.parseDouble(spot.getAttribute(feature)) / size);
    }
}
