// Looks at a loaded report as a user would, and leaves what it saw on the body.
addEventListener('load', () => {
  const faults = new Set()
  const all = (root, selector) => [...root.querySelectorAll(selector)]
  const lookForIntruders = (page) => {
    for (const element of all(page, 'img, link, object, [src], [onerror]')) faults.add('an element ' + element.localName)
    for (const entry of page.defaultView.performance.getEntriesByType('resource')) faults.add('a fetch of ' + entry.name)
  }
  const fits = (text, box) => text.x >= box.x && text.x + text.width <= box.x + box.width

  lookForIntruders(document)
  for (const text of all(document, '.badge text, .reason text')) {
    if (!fits(text.getBBox(), text.parentNode.querySelector('rect').getBBox())) faults.add('too wide for its box: ' + text.textContent)
  }
  for (const text of all(document, '.spacetime text')) {
    if (!fits(text.getBBox(), text.ownerSVGElement.viewBox.baseVal)) faults.add('off the diagram: ' + text.textContent)
  }
  if (document.documentElement.scrollWidth > innerWidth) faults.add('the page is wider than the window')

  const frame = document.querySelector('iframe').contentDocument
  frame.defaultView.addEventListener('error', (event) => faults.add(event.message))
  const tooltips = all(frame, '.target-rect').map((bar) => {
    for (const type of ['mouseover', 'mousemove']) bar.dispatchEvent(new MouseEvent(type))
    lookForIntruders(frame)
    return frame.querySelector('.tooltip').textContent
  })
  const scrolled = all(frame, 'button').map((button) => {
    button.click()
    return frame.defaultView.scrollX
  })

  document.body.dataset.seen = JSON.stringify({
    faults: [...faults],
    badges: all(document, '.badge').length,
    bars: all(frame, '.history-rect').length,
    faultLines: all(frame, '.fault-line').length,
    rows: all(frame, '#names text').map((name) => name.textContent),
    text: document.querySelector('h1').textContent,
    diagramText: all(document, '.spacetime').map((diagram) => diagram.textContent).join('\n'),
    frameText: all(frame, '.history-text').map((bar) => bar.textContent).join('\n'),
    tooltips: tooltips.join('\n'),
    scrolled,
  })
})
