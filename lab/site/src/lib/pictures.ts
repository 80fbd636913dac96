export const pictureNumbers: readonly number[] = Array.from({ length: 100 }, (_, index) => index + 1);

/** A landscape whose colours and sun depend on its number. */
export function drawPicture(number: number): string {
  const hue = (number * 47) % 360;
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 160 120">
  <title>Landscape ${number}</title>
  <rect width="160" height="120" fill="hsl(${hue} 70% 82%)"/>
  <circle cx="${20 + ((number * 29) % 120)}" cy="34" r="14" fill="#fffbe8"/>
  <path d="M0 120V90L${30 + ((number * 13) % 50)} 50L105 92L132 72L160 95V120Z" fill="hsl(${hue} 35% 35%)"/>
</svg>`;
}
